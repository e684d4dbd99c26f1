//! Paints a board's artwork as a picture, in quiet colours that a heatmap shows well over.

use super::png;
use crate::model::artwork::{Artwork, Exposure, Group, Shape, Transform};
use crate::model::drawing::Drawing;
use crate::model::units::MM;
use crate::model::{Area, Error, Result, Xy};
use quick_xml::escape::escape;
use resvg::tiny_skia::{
    self, BlendMode, Color, FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, PixmapPaint, Stroke,
};

/// Every graphics driver takes a texture of this size.
const LONGEST_PX: f64 = 2048.0;
/// Around the outline, as a share of its longer side.
const MARGIN: f64 = 0.01;
/// A thinner line would all but vanish.
const THINNEST_PX: f64 = 0.8;
const EDGE_PX: f64 = 3.0;
/// A name's height, as a share of the mean distance between parts, within what silkscreens use.
const NAME_SHARE: f64 = 0.2;
const NAME_HEIGHTS_M: [f64; 2] = [0.8 * MM, 2.5 * MM];
/// Smaller names cannot be read.
const SMALLEST_NAME_PX: f64 = 9.0;

type Rgb = [u8; 3];
const SUBSTRATE: Rgb = [22, 52, 44];
const ZONE: Rgb = [38, 86, 70];
const TRACK: Rgb = [78, 146, 116];
const PAD: Rgb = [196, 190, 160];
const SILKSCREEN: Rgb = [226, 232, 228];
const EDGE: Rgb = [150, 160, 156];

/// One layer in one ink. What is clear stays transparent.
struct Film {
    pixels: Pixmap,
    ink: Color,
}

impl Film {
    fn new(width_px: u32, height_px: u32, ink: Color) -> Option<Self> {
        Some(Self { pixels: Pixmap::new(width_px, height_px)?, ink })
    }

    fn expose_all(&mut self, exposures: &[Exposure], to_pixels: Transform, is_dark: bool) {
        for exposure in exposures {
            self.expose(&exposure.shape, to_pixels, exposure.is_dark == is_dark);
        }
    }

    fn expose(&mut self, shape: &Shape, to_pixels: Transform, is_dark: bool) {
        let mut paint = Paint::default();
        paint.set_color(self.ink);
        paint.blend_mode = if is_dark { BlendMode::SourceOver } else { BlendMode::DestinationOut };
        let unmoved = tiny_skia::Transform::identity();
        match shape {
            Shape::Line { points, width_m } => {
                let width_px =
                    (width_m * to_pixels.along_x[0].hypot(to_pixels.along_x[1])).max(THINNEST_PX) as f32;
                let Some(&first) = points.first() else { return };
                if points.iter().all(|point| *point == first) {
                    let [x, y] = pixel(first, to_pixels);
                    if let Some(disc) = PathBuilder::from_circle(x, y, width_px / 2.0) {
                        self.pixels.fill_path(&disc, &paint, FillRule::Winding, unmoved, None);
                    }
                } else if let Some(path) = path(std::slice::from_ref(points), to_pixels) {
                    let stroke = Stroke {
                        width: width_px,
                        line_cap: LineCap::Round,
                        line_join: LineJoin::Round,
                        ..Stroke::default()
                    };
                    self.pixels.stroke_path(&path, &paint, &stroke, unmoved, None);
                }
            }
            Shape::Region { contours } => {
                if let Some(path) = path(contours, to_pixels) {
                    self.pixels.fill_path(&path, &paint, FillRule::EvenOdd, unmoved, None);
                }
            }
            Shape::Placed { group, transform } if group.is_stencil => {
                self.stencil(group, transform.then(to_pixels), paint.blend_mode);
            }
            Shape::Placed { group, transform } => {
                self.expose_all(&group.exposures, transform.then(to_pixels), is_dark)
            }
        }
    }

    /// Makes the group on a film of its own, so that its holes leave what is beneath them.
    fn stencil(&mut self, group: &Group, to_pixels: Transform, blend_mode: BlendMode) {
        let Some(extent) = group.extent.map(|extent| to_pixels.around(extent).grown(1.0)) else { return };
        let whole =
            Area::between(Xy::default(), Xy::new(self.pixels.width().into(), self.pixels.height().into()));
        let low = whole.nearest(extent.min);
        let high = whole.nearest(extent.max);
        let [left, top] = [low.x_m.floor(), low.y_m.floor()];
        let Some(mut own) =
            Self::new((high.x_m - left).ceil() as u32, (high.y_m - top).ceil() as u32, self.ink)
        else {
            return;
        };
        own.expose_all(&group.exposures, to_pixels.then(Transform::shift(Xy::new(-left, -top))), true);
        let paint = PixmapPaint { blend_mode, ..PixmapPaint::default() };
        self.pixels.draw_pixmap(
            left as i32,
            top as i32,
            own.pixels.as_ref(),
            &paint,
            tiny_skia::Transform::identity(),
            None,
        );
    }
}

fn pixel(place: Xy, to_pixels: Transform) -> [f32; 2] {
    // Far outside the picture, the rasteriser's fixed-point numbers would overflow.
    const FURTHEST_PX: f64 = 1e5;
    let at = to_pixels.apply(place);
    [at.x_m, at.y_m].map(|length| length.clamp(-FURTHEST_PX, FURTHEST_PX) as f32)
}

fn path(contours: &[Vec<Xy>], to_pixels: Transform) -> Option<tiny_skia::Path> {
    let mut path = PathBuilder::new();
    for contour in contours {
        for (index, &place) in contour.iter().enumerate() {
            let [x, y] = pixel(place, to_pixels);
            if index == 0 {
                path.move_to(x, y);
            } else {
                path.line_to(x, y);
            }
        }
    }
    path.finish()
}

/// Square pixels over an area of the scan.
#[derive(Clone, Copy)]
pub struct Raster {
    pub area: Area,
    pub pixels_per_m: f64,
}

impl Raster {
    fn around(extent: Area) -> Self {
        let longest_m = extent.width_m().max(extent.depth_m()).max(MM);
        let Area { min, max } = extent.grown(MARGIN * longest_m);
        let pixels_per_m = LONGEST_PX / (longest_m * (1.0 + 2.0 * MARGIN));
        let whole_pixels_m = |length_m: f64| (length_m * pixels_per_m).round().max(1.0) / pixels_per_m;
        let max =
            Xy::new(min.x_m + whole_pixels_m(max.x_m - min.x_m), min.y_m + whole_pixels_m(max.y_m - min.y_m));
        Self { area: Area { min, max }, pixels_per_m }
    }

    fn pixels_from_scan(self) -> Transform {
        let corner = Xy::new(-self.area.min.x_m, -self.area.max.y_m);
        Transform::shift(corner).then(Transform::scale(self.pixels_per_m, -self.pixels_per_m))
    }

    /// One layer alone, transparent where it is clear.
    pub fn paint(
        self,
        exposures: &[Exposure],
        scan_from_file: Transform,
        [red, green, blue]: Rgb,
    ) -> Result<Pixmap> {
        let [width_px, height_px] =
            [self.area.width_m(), self.area.depth_m()].map(|m| (m * self.pixels_per_m).round() as u32);
        let film = Film::new(width_px, height_px, Color::from_rgba8(red, green, blue, 255));
        let mut film = film.ok_or_else(|| Error::invalid("the board has no size to draw"))?;
        film.expose_all(exposures, scan_from_file.then(self.pixels_from_scan()), true);
        Ok(film.pixels)
    }
}

/// Joins an outline's lines end to end. `None` unless all of them close into loops.
fn loops(edges: &[Vec<Xy>]) -> Option<Vec<Vec<Xy>>> {
    /// Outlines are often drawn by eye.
    const GAP_M: f64 = 0.1 * MM;
    /// The search is quadratic, and an outline of more pieces is filled as a rectangle.
    const MOST_EDGES: usize = 5000;
    if edges.is_empty() || edges.len() > MOST_EDGES {
        return None;
    }
    let mut loose: Vec<&Vec<Xy>> = edges.iter().filter(|edge| edge.len() > 1).collect();
    let mut loops = Vec::new();
    while let Some(first) = loose.pop() {
        let mut ring = first.clone();
        loop {
            let end = ring[ring.len() - 1];
            let gaps_m = |edge: &[Xy]| [edge[0].distance_m(end), edge[edge.len() - 1].distance_m(end)];
            let gap_m = |index: usize| gaps_m(loose[index]).into_iter().fold(f64::MAX, f64::min);
            let nearest = (0..loose.len()).min_by(|&a, &b| gap_m(a).total_cmp(&gap_m(b)));
            let closing_m = ring[0].distance_m(end);
            let Some(next) = nearest.filter(|&index| gap_m(index) < GAP_M.min(closing_m)) else {
                if closing_m > GAP_M {
                    return None;
                }
                break;
            };
            let edge = loose.swap_remove(next);
            let [to_start_m, to_end_m] = gaps_m(edge);
            if to_start_m <= to_end_m {
                ring.extend(edge);
            } else {
                ring.extend(edge.iter().rev());
            }
        }
        loops.push(ring);
    }
    Some(loops)
}

fn names_svg(artwork: &Artwork, raster: Raster, size: [u32; 2]) -> Option<String> {
    let spacing_m =
        (raster.area.width_m() * raster.area.depth_m() / artwork.face.parts.len().max(1) as f64).sqrt();
    let height_px =
        (NAME_SHARE * spacing_m).clamp(NAME_HEIGHTS_M[0], NAME_HEIGHTS_M[1]) * raster.pixels_per_m;
    if artwork.face.has_lettering || artwork.face.parts.is_empty() || height_px < SMALLEST_NAME_PX {
        return None;
    }
    let to_pixels = artwork.scan_from_file.then(raster.pixels_from_scan());
    let mut texts = String::new();
    for part in &artwork.face.parts {
        let [x, y] = pixel(part.at, to_pixels);
        let name = super::sheet::printable(&part.reference);
        texts += &format!(r#"<text x="{x}" y="{}">{}</text>"#, f64::from(y) + height_px / 3.0, escape(name));
    }
    let [width, height] = size;
    let halo_px = height_px / 6.0;
    Some(format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-size="{height_px}"
            text-anchor="middle" fill="#fff" stroke="#102620" stroke-width="{halo_px}" stroke-linejoin="round"
            paint-order="stroke">{texts}</svg>"##
    ))
}

pub fn draw(artwork: &Artwork) -> Result<Drawing> {
    let raster = Raster::around(artwork.extent);
    let paint = |exposures: &[Exposure], ink: Rgb| raster.paint(exposures, artwork.scan_from_file, ink);
    let mut picture = match loops(artwork.edges) {
        Some(contours) => paint(&[Shape::Region { contours }.dark()], SUBSTRATE)?,
        None => {
            let Area { min, max } = artwork.extent;
            let corners = vec![min, Xy::new(max.x_m, min.y_m), max, Xy::new(min.x_m, max.y_m)];
            raster.paint(&[Shape::polygon(corners).dark()], Transform::NONE, SUBSTRATE)?
        }
    };
    let edge = |points: &Vec<Xy>| {
        Shape::Line { points: points.clone(), width_m: EDGE_PX / raster.pixels_per_m }.dark()
    };
    let edges: Vec<Exposure> = artwork.edges.iter().map(edge).collect();
    let face = artwork.face;
    let layers = [
        (&face.zones, ZONE),
        (&face.tracks, TRACK),
        (&face.silkscreen, SILKSCREEN),
        (&face.pads, PAD),
        (&edges, EDGE),
    ];
    for (exposures, ink) in layers.into_iter().filter(|(exposures, _)| !exposures.is_empty()) {
        let layer = paint(exposures, ink)?;
        picture.draw_pixmap(
            0,
            0,
            layer.as_ref(),
            &PixmapPaint::default(),
            tiny_skia::Transform::identity(),
            None,
        );
    }
    if let Some(svg) = names_svg(artwork, raster, [picture.width(), picture.height()]) {
        png::draw_over(&svg, &mut picture)?;
    }
    let png =
        picture.encode_png().map_err(|cause| Error::invalid(format!("cannot draw the layout: {cause}")))?;
    Drawing::of_png(png.into(), raster.area)
}
