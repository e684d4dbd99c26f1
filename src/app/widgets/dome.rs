//! A far-field pattern as a surface that the user turns.

use super::icon_button;
use super::map::{header, paint_colour_bar};
use crate::app::desk::Desk;
use crate::app::files::FileRequest;
use crate::app::theme::rgb;
use crate::model::Axis;
use crate::report::colour::colour;
use crate::report::figure::Palette;
use crate::report::patterns::{Dome, Viewpoint};
use crate::report::svg::Figure;
use eframe::egui::{Align2, FontId, Mesh, Sense, Stroke, Ui, WidgetInfo, accesskit::Role, vec2};
use lucide_icons::Icon;

pub fn show(ui: &mut Ui, desk: &mut Desk, dome: &Dome, simulated: bool) {
    let id = ui.scope_id().with("dome");
    let mut viewpoint: Viewpoint = ui.data(|data| data.get_temp(id)).unwrap_or_default();
    header(ui, "Pattern: drag to turn it", simulated, |ui| {
        if icon_button(ui, Icon::Download, "Export the pattern as PNG", None) {
            desk.export_figure("pattern", Figure::Dome(dome.clone(), viewpoint), simulated);
        }
        if icon_button(ui, Icon::FileText, "Export the pattern as CSV", None) {
            let dome = dome.clone();
            desk.ask(FileRequest::write("Export the pattern", "pattern", &["csv"], move |path| {
                dome.write_csv(path, true, simulated)
            }));
        }
    });
    let mut rect = ui.available_rect_before_wrap();
    rect.max -= vec2(66.0, 10.0);
    let response = ui.interact(rect, id, Sense::drag());
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, "Pattern"));
    viewpoint.turn_rad += f64::from(response.drag_delta().x) * 0.01;
    viewpoint.tilt_rad = (viewpoint.tilt_rad + f64::from(response.drag_delta().y) * 0.01).clamp(-1.57, 1.57);
    ui.data_mut(|data| data.insert_temp(id, viewpoint));

    let scale = rect.size().min_elem() / 2.3;
    let ramp = desk.settings.look.ramp;
    let painter = ui.painter_at(rect);
    let screen = |[x, y]: [f64; 2]| rect.center() + vec2(x as f32, -y as f32) * scale;
    for axis in Axis::ALL {
        let [end, label] = [1.05, 1.12]
            .map(|length| viewpoint.project(axis.unit_vector().map(|part| part * length)))
            .map(|[x, y, _]| screen([x, y]));
        painter.line_segment([rect.center(), end], Stroke::new(1.0, ui.visuals().weak_text_color()));
        painter.text(
            label,
            Align2::CENTER_CENTER,
            axis.name(),
            FontId::proportional(13.0),
            ui.visuals().text_color(),
        );
    }
    let mut mesh = Mesh::default();
    for facet in dome.facets(viewpoint, ramp) {
        let first = mesh.vertices.len() as u32;
        facet.corners.into_iter().for_each(|corner| mesh.colored_vertex(screen(corner), rgb(facet.colour)));
        mesh.add_triangle(first, first + 1, first + 2);
        mesh.add_triangle(first, first + 2, first + 3);
    }
    painter.add(mesh);
    paint_colour_bar(ui, rect, dome.range(), dome.unit(), |share| rgb(colour(Palette::Level, ramp, share)));
}
