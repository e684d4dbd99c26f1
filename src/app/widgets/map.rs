//! The one map that every view uses: the photo, a heatmap over it, axes, a colour bar and marks.

use super::{icon_button, marks, simulated_badge};
use crate::analysis::slices::SlicePlane;
use crate::app::desk::Desk;
use crate::app::theme::rgb;
use crate::model::photo::Pixel;
use crate::model::side::{Side, Sided};
use crate::model::{Area, Xy};
use crate::report::colour::{Look, colour, raster};
use crate::report::figure::{Map, Mark, Range, short};
use crate::report::svg::{Backdrop, Figure};
use eframe::egui::{
    self, Align, Align2, Color32, ColorImage, FontId, Layout, Mesh, Painter, PointerButton, Pos2, Rect,
    Response, Sense, Stroke, TextureHandle, TextureOptions, Ui, WidgetInfo, accesskit::Role, pos2, vec2,
};
use lucide_icons::Icon;
use std::sync::Arc;

const AXIS_LEFT: f32 = 36.0;
const AXIS_BOTTOM: f32 = 20.0;
const BAR_WIDTH: f32 = 66.0;

struct Texture {
    values: Arc<ndarray::Array2<f64>>,
    range: Range,
    look: Look,
    over_photo: bool,
    handle: TextureHandle,
    is_used: bool,
}

/// What all maps share, so that those side by side pan, zoom and point together.
#[derive(Default)]
pub struct Canvas {
    /// The area in view, on the board and off it. `None` fits the map.
    cameras: [Option<Area>; 2],
    textures: Vec<Texture>,
    photos: Sided<Option<(Arc<image::RgbaImage>, TextureHandle)>>,
    /// The place that was last clicked.
    pub cursor: Option<Xy>,
    hovered: Option<Xy>,
    hovered_before: Option<Xy>,
    /// What lies under the pointer, for the status bar.
    pub readout: Option<String>,
}

#[derive(Default)]
pub struct Scene<'a> {
    pub title: &'a str,
    pub map: Option<&'a Map>,
    /// In place of the map's own.
    pub range: Option<Range>,
    pub overlays: Vec<Mark>,
    /// Shown in full, along with the map.
    pub also_fit: Option<Area>,
    pub probe: Option<Xy>,
    /// Dragging draws an area; the other buttons still pan.
    pub draws_areas: bool,
    pub simulated: bool,
    /// Even where the layout is shown in its place.
    pub wants_photo: bool,
    /// Where there is no map to say.
    pub side: Side,
}

#[derive(Default)]
pub struct Answer {
    pub clicked: Option<Xy>,
    pub area: Option<Area>,
}

/// True aspect, with y up.
#[derive(Clone, Copy)]
pub struct View {
    rect: Rect,
    centre: Xy,
    pub points_per_m: f64,
}

impl View {
    fn showing(area: Area, rect: Rect) -> Self {
        let scale = (f64::from(rect.width()) / area.width_m().max(1e-6))
            .min(f64::from(rect.height()) / area.depth_m().max(1e-6));
        Self { rect, centre: area.centre(), points_per_m: scale.max(1e-3) }
    }

    pub fn screen(&self, place: Xy) -> Pos2 {
        let offset = |length_m: f64| (length_m * self.points_per_m).clamp(-1e5, 1e5) as f32;
        self.rect.center() + vec2(offset(place.x_m - self.centre.x_m), offset(self.centre.y_m - place.y_m))
    }

    fn board(&self, at: Pos2) -> Xy {
        let offset = at - self.rect.center();
        Xy::new(
            self.centre.x_m + f64::from(offset.x) / self.points_per_m,
            self.centre.y_m - f64::from(offset.y) / self.points_per_m,
        )
    }

    fn rect_of(&self, area: Area) -> Rect {
        Rect::from_two_pos(self.screen(area.min), self.screen(area.max))
    }

    fn area_of(&self, rect: Rect) -> Area {
        Area::between(self.board(rect.min), self.board(rect.max))
    }
}

fn upload(ui: &Ui, image: &image::RgbaImage, options: TextureOptions) -> TextureHandle {
    let longest = ui.input(|input| input.max_texture_side) as u32;
    let smaller = (image.width().max(image.height()) > longest)
        .then(|| image::imageops::thumbnail(image, image.width().min(longest), image.height().min(longest)));
    let image = smaller.as_ref().unwrap_or(image);
    ui.ctx().load_texture(
        "map",
        ColorImage::from_rgba_unmultiplied([image.width() as usize, image.height() as usize], image),
        options,
    )
}

impl Canvas {
    pub fn begin_frame(&mut self) {
        self.textures.retain_mut(|texture| std::mem::take(&mut texture.is_used));
        self.hovered_before = self.hovered.take();
        self.readout = None;
    }

    pub fn fit(&mut self) {
        self.cameras = [None; 2];
    }

    fn paint_photo(
        &mut self,
        ui: &Ui,
        painter: &Painter,
        view: View,
        side: Side,
        Backdrop { photo, registration }: &Backdrop,
    ) {
        // A mesh of small cells follows the perspective closely enough.
        const CELLS: u32 = 16;
        let known = self.photos[side].take().filter(|(preview, _)| Arc::ptr_eq(preview, &photo.preview));
        let smooth = TextureOptions::LINEAR.with_mipmap_mode(Some(egui::TextureFilter::Linear));
        let (_, texture) = self.photos[side]
            .insert(known.unwrap_or_else(|| (photo.preview.clone(), upload(ui, &photo.preview, smooth))));
        let mut mesh = Mesh::with_texture(texture.id());
        for node in 0..(CELLS + 1).pow(2) {
            let uv = pos2((node % (CELLS + 1)) as f32, (node / (CELLS + 1)) as f32) / CELLS as f32;
            let pixel = Pixel {
                right_px: f64::from(uv.x) * f64::from(photo.width_px),
                down_px: f64::from(uv.y) * f64::from(photo.height_px),
            };
            mesh.vertices.push(egui::epaint::Vertex {
                pos: view.screen(registration.board(pixel)),
                uv,
                color: Color32::WHITE,
            });
            if uv.x > 0.0 && uv.y > 0.0 {
                mesh.add_triangle(node, node - 1, node - CELLS - 2);
                mesh.add_triangle(node, node - CELLS - 2, node - CELLS - 1);
            }
        }
        painter.add(mesh);
    }

    fn paint_map(&mut self, ui: &Ui, view: View, map: &Map, range: Range, look: Look, over_photo: bool) {
        let is_same = |texture: &Texture| {
            Arc::ptr_eq(&texture.values, &map.values)
                && (texture.range, texture.look, texture.over_photo) == (range, look, over_photo)
        };
        let index = self.textures.iter().position(is_same).unwrap_or(self.textures.len());
        if index == self.textures.len() {
            let options = if look.smooth && map.palette != crate::report::figure::Palette::Phase {
                TextureOptions::LINEAR
            } else {
                TextureOptions::NEAREST
            };
            let handle = upload(ui, &raster(map, range, look, over_photo), options);
            self.textures.push(Texture {
                values: map.values.clone(),
                range,
                look,
                over_photo,
                handle,
                is_used: true,
            });
        }
        self.textures[index].is_used = true;
        ui.painter_at(view.rect).image(
            self.textures[index].handle.id(),
            view.rect_of(map.extent()),
            Rect::from_min_max(Pos2::ZERO, pos2(1.0, 1.0)),
            Color32::WHITE,
        );
    }
}

/// The area in view after this frame's dragging and scrolling, if there was any.
fn steered(ui: &Ui, response: &Response, view: View, draws_areas: bool) -> Option<Area> {
    let pans = response.dragged() && !(draws_areas && response.dragged_by(PointerButton::Primary));
    let mut rect = view.rect.translate(if pans { -response.drag_delta() } else { egui::Vec2::ZERO });
    if let Some(pointer) = response.hover_pos() {
        let zoom = ui.input(|input| input.zoom_delta() * (input.smooth_scroll_delta().y / 300.0).exp());
        let is_within_bounds = (10.0..1e8).contains(&(view.points_per_m * f64::from(zoom)));
        if zoom != 1.0 && is_within_bounds {
            rect = Rect::from_min_max(
                pointer + (rect.min - pointer) / zoom,
                pointer + (rect.max - pointer) / zoom,
            );
        }
    }
    (rect != view.rect).then(|| view.area_of(rect))
}

fn paint_axes(ui: &Ui, view: View) {
    let painter = ui.painter();
    let rect = view.rect;
    let area = view.area_of(rect);
    let font = FontId::proportional(11.0);
    let ink = ui.visuals().weak_text_color();
    painter.rect_stroke(rect, 0.0, ui.visuals().widgets.noninteractive.bg_stroke, egui::StrokeKind::Outside);
    for tick in
        (Range { low: area.min.x_m * 1e3, high: area.max.x_m * 1e3 }).ticks(f64::from(rect.width()) / 55.0)
    {
        let at = pos2(view.screen(Xy::mm(tick, 0.0)).x, rect.bottom());
        painter.line_segment([at, at + vec2(0.0, 4.0)], Stroke::new(1.0, ink));
        if at.x > rect.left() + 8.0 {
            painter.text(at + vec2(0.0, 5.0), Align2::CENTER_TOP, short(tick), font.clone(), ink);
        }
    }
    for tick in
        (Range { low: area.min.y_m * 1e3, high: area.max.y_m * 1e3 }).ticks(f64::from(rect.height()) / 45.0)
    {
        let at = pos2(rect.left(), view.screen(Xy::mm(0.0, tick)).y);
        painter.line_segment([at, at - vec2(4.0, 0.0)], Stroke::new(1.0, ink));
        painter.text(at - vec2(6.0, 0.0), Align2::RIGHT_CENTER, short(tick), font.clone(), ink);
    }
    painter.text(rect.left_bottom() + vec2(-8.0, 5.0), Align2::RIGHT_TOP, "mm", font, ink);
}

/// Beside `rect`, at its right.
pub fn paint_colour_bar(ui: &Ui, rect: Rect, range: Range, unit: &str, shade: impl Fn(f64) -> Color32) {
    const STEPS: u16 = 48;
    let bar = Rect::from_min_size(rect.right_top() + vec2(7.0, 0.0), vec2(11.0, rect.height()));
    let height_at = |share: f64| bar.bottom() - share as f32 * bar.height();
    let mut mesh = Mesh::default();
    for step in 0..STEPS {
        let [low, high] = [step, step + 1].map(|step| f64::from(step) / f64::from(STEPS));
        mesh.add_colored_rect(
            Rect::from_x_y_ranges(bar.x_range(), height_at(high)..=height_at(low)),
            shade((low + high) / 2.0),
        );
    }
    let painter = ui.painter();
    let font = FontId::proportional(11.0);
    painter.add(mesh);
    for tick in range.ticks(f64::from(bar.height()) / 40.0) {
        painter.text(
            pos2(bar.right() + 3.0, height_at(range.share(tick))),
            Align2::LEFT_CENTER,
            short(tick),
            font.clone(),
            ui.visuals().weak_text_color(),
        );
    }
    let label = painter.layout_no_wrap(unit.into(), FontId::proportional(12.0), ui.visuals().text_color());
    let at = pos2(rect.right() + BAR_WIDTH - 15.0, bar.center().y + label.size().x / 2.0);
    painter.add(
        egui::epaint::TextShape::new(at, label, Color32::PLACEHOLDER)
            .with_angle(-std::f32::consts::FRAC_PI_2),
    );
}

/// The line above a figure: its title, and buttons at the right.
pub fn header(ui: &mut Ui, title: &str, simulated: bool, buttons: impl FnOnce(&mut Ui)) {
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            buttons(ui);
            if simulated {
                simulated_badge(ui);
            }
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.add(egui::Label::new(egui::RichText::new(title).strong()).truncate())
            });
        });
    });
}

/// A small square picture of a map over the photo, with nothing to click.
pub fn thumbnail(ui: &mut Ui, desk: &mut Desk, map: &Map, side: f32) {
    let (rect, response) = ui.allocate_exact_size(vec2(side, side), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, format!("Place of {}", map.title)));
    if !ui.is_rect_visible(rect) {
        return;
    }
    let view = View::showing(map.extent(), rect);
    let painter = ui.painter_at(rect);
    painter.rect_filled(rect, 0.0, ui.visuals().extreme_bg_color);
    let backdrop = desk.document.backdrop(map.side);
    if let Some(backdrop) = &backdrop {
        desk.canvas.paint_photo(ui, &painter, view, map.side, backdrop);
    }
    desk.canvas.paint_map(ui, view, map, map.range, desk.settings.look, backdrop.is_some());
    for mark in &map.marks {
        marks::paint(&painter, view, mark);
    }
}

fn heading(ui: &mut Ui, desk: &mut Desk, scene: &Scene, title: &str) {
    header(ui, title, scene.simulated, |ui| {
        if let Some(map) = scene.map
            && icon_button(ui, Icon::Download, "Export the map as PNG", None)
        {
            let shown = Map { range: scene.range.unwrap_or(map.range), ..map.clone() };
            desk.export_figure(title, Figure::Map(shown), scene.simulated);
        }
        if icon_button(ui, Icon::Maximize, "Fit to view", None) {
            desk.canvas.fit();
        }
    });
}

/// What is in view until the user pans or zooms.
fn home(scene: &Scene, backdrop: Option<&Backdrop>) -> Area {
    let photo = backdrop.filter(|_| scene.map.is_none());
    let footprint = photo.map(|backdrop| backdrop.registration.footprint(&backdrop.photo));
    let all =
        [scene.map.map(Map::extent), scene.also_fit, footprint].into_iter().flatten().reduce(Area::union);
    let all = all.unwrap_or(Area::mm(0.0, 0.0, 100.0, 80.0));
    all.grown(0.015 * all.width_m().max(all.depth_m()))
}

/// Reads out the place under the pointer, which may be on a map beside this one.
fn follow_pointer(
    canvas: &mut Canvas,
    painter: &Painter,
    view: View,
    response: &Response,
    map: Option<&Map>,
) {
    if let Some(place) = response.hover_pos().map(|at| view.board(at)) {
        let [across, up] = map.map_or(["x", "y"], Map::axis_names);
        let value = map.and_then(|map| map.readout(place)).unwrap_or_default();
        canvas.hovered = Some(place);
        canvas.readout =
            Some(format!("{across} {:.1}   {up} {:.1} mm     {value}", place.x_m * 1e3, place.y_m * 1e3));
    } else if let Some((place, map)) = canvas.hovered_before.zip(map) {
        marks::cross(painter, view.screen(place), 7.0);
        marks::label(painter, view.screen(place) + vec2(9.0, 5.0), &map.readout(place).unwrap_or_default());
    }
}

/// Outlines the area that is being dragged, and returns it when the drag ends.
fn dragged_area(ui: &Ui, painter: &Painter, view: View, response: Response) -> Option<Area> {
    let response = response.on_hover_cursor(egui::CursorIcon::Crosshair);
    if response.drag_started_by(PointerButton::Primary)
        && let Some(origin) = ui.input(|input| input.pointer.press_origin())
    {
        ui.data_mut(|data| data.insert_temp(response.id, view.board(origin)));
    }
    let from = ui.data(|data| data.get_temp::<Xy>(response.id))?;
    let area = Area::between(from.to_tenth_mm(), view.board(response.interact_pointer_pos()?).to_tenth_mm());
    if response.dragged_by(PointerButton::Primary) {
        marks::paint(painter, view, &Mark::outline(area, ""));
    }
    response.drag_stopped_by(PointerButton::Primary).then_some(area)
}

pub fn show(ui: &mut Ui, desk: &mut Desk, scene: Scene) -> Answer {
    let title = scene.map.map_or(scene.title, |map| &map.title);
    heading(ui, desk, &scene, title);
    let on_board = scene.map.is_none_or(|map| map.on_board);
    let look = desk.settings.look;
    let side = scene.map.map_or(scene.side, |map| map.side);
    let backdrop =
        if scene.wants_photo { desk.document.photo_backdrop(side) } else { desk.document.backdrop(side) };
    let backdrop = backdrop.filter(|_| on_board);
    let whole = ui.available_rect_before_wrap();
    let right = if scene.map.is_some_and(|map| map.palette.has_scale()) { BAR_WIDTH } else { 8.0 };
    let rect = Rect::from_min_size(
        whole.min + vec2(AXIS_LEFT, 0.0),
        (whole.size() - vec2(AXIS_LEFT + right, AXIS_BOTTOM)).max(vec2(20.0, 20.0)),
    );
    let response = ui.interact(rect, ui.scope_id().with("map"), Sense::click_and_drag());
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, format!("Map: {title}")));

    let canvas = &mut desk.canvas;
    let home = home(&scene, backdrop.as_ref());
    let camera = &mut canvas.cameras[usize::from(!on_board)];
    let moved = steered(ui, &response, View::showing(camera.unwrap_or(home), rect), scene.draws_areas);
    *camera = if response.double_clicked() { None } else { moved.or(*camera) };
    let view = View::showing(camera.unwrap_or(home), rect);
    let painter = ui.painter_at(rect);

    if let Some(backdrop) = &backdrop {
        canvas.paint_photo(ui, &painter, view, side, backdrop);
    }
    if let Some(map) = scene.map {
        let range = scene.range.unwrap_or(map.range);
        canvas.paint_map(ui, view, map, range, look, backdrop.is_some());
        if map.palette.has_scale() {
            paint_colour_bar(ui, rect, range, map.unit, |share| rgb(colour(map.palette, look.ramp, share)));
        }
    }
    for mark in scene.overlays.iter().chain(scene.map.iter().flat_map(|map| &map.marks)) {
        marks::paint(&painter, view, mark);
    }
    paint_axes(ui, view);
    let vertical = scene.map.filter(|map| map.plane != SlicePlane::Xy);
    if let Some([across, up]) = vertical.map(Map::axis_names) {
        marks::label(&painter, rect.right_bottom() - vec2(18.0, 20.0), across);
        marks::label(&painter, rect.left_top() + vec2(6.0, 4.0), up);
    }
    if let Some(place) = scene.probe {
        marks::probe(&painter, view.screen(place));
    }
    let shows_cursor = scene.map.is_some() && (on_board || vertical.is_some());
    if let Some(place) = canvas.cursor.filter(|_| shows_cursor) {
        marks::cross(&painter, view.screen(place), 14.0);
    }
    follow_pointer(canvas, &painter, view, &response, scene.map);

    let clicked = response.interact_pointer_pos().filter(|_| response.clicked()).map(|at| view.board(at));
    let area = if scene.draws_areas { dragged_area(ui, &painter, view, response) } else { None };
    Answer { clicked, area }
}
