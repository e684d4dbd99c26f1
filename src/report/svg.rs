//! Figures as SVG, for the report, and from that as PNG.

use super::colour::{Look, Rgb, colour, raster};
use super::figure::{Across, Chart, Map, Mark, Palette, Range, Stroke, short};
use super::patterns::{Dome, Viewpoint};
use crate::analysis::registration::Registration;
use crate::model::photo::Photo;
use crate::model::side::Sided;
use crate::model::{Area, Result, Xy};
use base64::Engine;
use quick_xml::escape::escape;
use std::path::Path;

const WIDTH: f64 = 640.0;
const LEFT: f64 = 58.0;
const TOP: f64 = 32.0;
const BOTTOM: f64 = 44.0;
const THUMBNAIL_WIDTH: f64 = 150.0;
const INK: &str = "#222";

/// A photo where it lies on the board.
#[derive(Clone)]
pub struct Backdrop {
    pub photo: Photo,
    pub registration: Registration,
}

#[derive(Clone)]
pub enum Figure {
    Map(Map),
    Chart(Chart),
    Dome(Dome, Viewpoint),
}

/// What a figure is drawn with.
#[derive(Clone, Default)]
pub struct Renderer {
    pub backdrops: Sided<Option<Backdrop>>,
    pub look: Look,
    pub simulated: bool,
}

/// A drawing with a plot area, in which `x` and `y` are the ranges of the data.
struct Canvas {
    body: String,
    width: f64,
    height: f64,
    x: Range,
    y: Range,
}

fn paint([r, g, b]: Rgb) -> String {
    format!("#{r:02x}{g:02x}{b:02x}")
}

impl Canvas {
    fn at(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [LEFT + self.x.share(x) * self.width, TOP + (1.0 - self.y.share(y)) * self.height]
    }

    fn text(&mut self, [x, y]: [f64; 2], anchor: &str, extra: &str, text: &str) {
        self.body += &format!(
            r#"<text x="{x:.1}" y="{:.1}" text-anchor="{anchor}" {extra}>{}</text>"#,
            y + 4.0,
            escape(super::sheet::printable(text))
        );
    }

    fn line(&mut self, points: impl IntoIterator<Item = [f64; 2]>, style: &str) {
        let points: String = points.into_iter().map(|[x, y]| format!("{x:.1},{y:.1} ")).collect();
        self.body += &format!(r#"<polyline points="{points}" stroke-linejoin="round" {style}/>"#);
    }

    fn circle(&mut self, [x, y]: [f64; 2], radius: f64, style: &str) {
        self.body += &format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" {style}/>"#);
    }

    fn image(&mut self, image: &image::DynamicImage, format: image::ImageFormat, style: &str) {
        let mut bytes = std::io::Cursor::new(Vec::new());
        if image.write_to(&mut bytes, format).is_ok() {
            let data = base64::engine::general_purpose::STANDARD.encode(bytes.get_ref());
            let kind = format.to_mime_type();
            self.body += &format!(
                r#"<image x="{LEFT}" y="{TOP}" width="{:.1}" height="{:.1}" preserveAspectRatio="none" {style} href="data:{kind};base64,{data}"/>"#,
                self.width, self.height
            );
        }
    }

    fn axes(&mut self, across: Across, up: &str, grid: &str) {
        let right = LEFT + self.width;
        let bottom = TOP + self.height;
        let style = format!(r#"stroke="{grid}""#);
        for tick in across.ticks(self.x, self.width / 70.0) {
            let x = self.at([tick, 0.0])[0];
            self.line([[x, TOP], [x, bottom]], &style);
            self.line([[x, bottom], [x, bottom + 4.0]], r#"stroke="gray""#);
            self.text([x, bottom + 13.0], "middle", "", &across.label(tick));
        }
        for tick in self.y.ticks(self.height / 40.0) {
            let y = self.at([0.0, tick])[1];
            self.line([[LEFT, y], [right, y]], &style);
            self.line([[LEFT - 4.0, y], [LEFT, y]], r#"stroke="gray""#);
            self.text([LEFT - 7.0, y], "end", "", &short(tick));
        }
        self.line(
            [[LEFT, TOP], [right, TOP], [right, bottom], [LEFT, bottom], [LEFT, TOP]],
            r#"fill="none" stroke="gray""#,
        );
        self.text([LEFT + self.width / 2.0, bottom + 30.0], "middle", "", across.title());
        self.text([-TOP - self.height / 2.0, 10.0], "middle", r#"transform="rotate(-90)""#, up);
    }

    fn colour_bar(&mut self, range: Range, unit: &str, shade: impl Fn(f64) -> Rgb) {
        let x = LEFT + self.width + 14.0;
        let height = self.height;
        for step in 0..100 {
            let y = TOP + height * (0.99 - f64::from(step) / 100.0);
            self.body += &format!(
                r#"<rect x="{x:.1}" y="{y:.1}" width="14" height="{:.1}" fill="{}"/>"#,
                height / 100.0 + 0.6,
                paint(shade((f64::from(step) + 0.5) / 100.0))
            );
        }
        for tick in range.ticks(height / 45.0) {
            self.text([x + 19.0, TOP + height * (1.0 - range.share(tick))], "start", "", &short(tick));
        }
        self.text([-TOP - height / 2.0, x + 66.0], "middle", r#"transform="rotate(-90)""#, unit);
    }

    fn mark(&mut self, mark: &Mark) {
        const HALO: &str = r##"fill="#fff" stroke="#000" stroke-width="2.5" paint-order="stroke""##;
        let x = self.x;
        let y = self.y;
        let width = self.width;
        let frame = Canvas { body: String::new(), width, height: self.height, x, y };
        let at = |place: &Xy| frame.at([place.x_m * 1e3, place.y_m * 1e3]);
        let mut outlined = |points: Vec<[f64; 2]>, ink: &str| {
            self.line(
                points.clone(),
                r##"fill="none" stroke="#000" stroke-opacity="0.6" stroke-width="3.2""##,
            );
            self.line(points, &format!(r#"fill="none" stroke="{ink}" stroke-width="1.5""#));
        };
        match mark {
            Mark::Numbered { at: place, number } => {
                self.circle(at(place), 9.0, r##"fill="#fff" stroke="#000""##);
                self.text(at(place), "middle", "", &number.to_string());
            }
            Mark::Arrow { from, to } => {
                let ([x0, y0], [x1, y1]) = (at(from), at(to));
                let barb = |side: f64| {
                    [x1 - 0.3 * (x1 - x0) + side * (y1 - y0), y1 - 0.3 * (y1 - y0) - side * (x1 - x0)]
                };
                outlined(vec![[x0, y0], [x1, y1], barb(0.2), [x1, y1], barb(-0.2)], "#fff");
            }
            Mark::Bar { from, to } => outlined(vec![at(from), at(to)], "#5fe0ff"),
            Mark::Dot { at: place, size } => {
                self.circle(at(place), 1.5 + 3.5 * size, r##"fill="#fff" stroke="#000""##)
            }
            Mark::Path { points, label } => {
                outlined(points.iter().map(at).collect(), "#fff");
                Mark::label_place(points)
                    .as_ref()
                    .map(at)
                    .into_iter()
                    .for_each(|[x, y]| self.text([x + 4.0, y + 10.0], "start", HALO, label));
            }
            Mark::Circle { centre, radius_m, label } => {
                self.circle(
                    at(centre),
                    radius_m * 1e3 * width / (x.high - x.low),
                    r##"fill="none" stroke="#fff" stroke-dasharray="4 3""##,
                );
                // Below it, since a rank may be marked at its centre.
                let [across, down] = at(&Xy::new(centre.x_m, centre.y_m - radius_m));
                self.text([across, down + 12.0], "middle", HALO, label);
            }
        }
    }

    fn finish(mut self, title: &str, simulated: bool) -> String {
        self.text(
            [LEFT, 14.0],
            "start",
            r#"font-size="13.5""#,
            &format!("{title}{}", if simulated { " (simulated)" } else { "" }),
        );
        let height = (TOP + self.height + BOTTOM).ceil();
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" role="img" font-family="system-ui, Ubuntu, sans-serif" font-size="11.5" fill="{INK}"><title>{}</title><rect width="100%" height="100%" fill="#fff"/>{}</svg>"##,
            escape(super::sheet::printable(title)),
            self.body
        )
    }
}

impl Renderer {
    pub fn svg(&self, figure: &Figure) -> String {
        match figure {
            Figure::Map(map) => self.map(map).finish(&map.title, self.simulated),
            Figure::Chart(chart) => chart_canvas(chart).finish(&chart.title, self.simulated),
            Figure::Dome(dome, viewpoint) => self.dome(dome, *viewpoint).finish("Pattern", self.simulated),
        }
    }

    /// A small picture of a map over the photo, without axes.
    pub fn thumbnail(&self, map: &Map) -> String {
        let Canvas { body, width, height, .. } = self.picture(map, THUMBNAIL_WIDTH / map.extent().width_m());
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="{LEFT} {TOP} {width:.1} {height:.1}" role="img"><title>{}</title>{body}</svg>"#,
            escape(super::sheet::printable(&map.title))
        )
    }

    fn map(&self, map: &Map) -> Canvas {
        let extent = map.extent();
        let scale = ((WIDTH - LEFT - 96.0) / extent.width_m()).min(400.0 / extent.depth_m());
        let mut canvas = self.picture(map, scale);
        let [across, up, _] = map.plane.axes().map(|axis| ["x (mm)", "y (mm)", "z (mm)"][axis.index()]);
        canvas.axes(Across::Plain(across), up, "none");
        if map.palette.has_scale() {
            canvas.colour_bar(map.range, map.unit, |share| colour(map.palette, self.look.ramp, share));
        }
        canvas
    }

    /// The photo, the map and its marks, at `scale` units a metre.
    fn picture(&self, map: &Map, scale: f64) -> Canvas {
        let extent @ Area { min, max } = map.extent();
        let x = Range { low: min.x_m * 1e3, high: max.x_m * 1e3 };
        let y = Range { low: min.y_m * 1e3, high: max.y_m * 1e3 };
        // A scan along one line still needs room for its colour bar.
        let mut canvas = Canvas {
            body: String::new(),
            width: extent.width_m() * scale,
            height: (extent.depth_m() * scale).max(90.0),
            x,
            y,
        };
        let backdrop = self.backdrops[map.side].as_ref().filter(|_| map.on_board);
        if let Some(Backdrop { photo, registration }) = backdrop {
            let [columns, rows] = [canvas.width, canvas.height].map(|length| (length * 1.6).ceil() as u32);
            let pixel = |column: u32, row: u32| {
                let place = Xy::new(
                    min.x_m + extent.width_m() * (f64::from(column) + 0.5) / f64::from(columns),
                    max.y_m - extent.depth_m() * (f64::from(row) + 0.5) / f64::from(rows),
                );
                let pixel = registration.pixel(place);
                let [u, v] =
                    [pixel.right_px / f64::from(photo.width_px), pixel.down_px / f64::from(photo.height_px)]
                        .map(|share| if share.is_finite() { share as f32 } else { -1.0 });
                let [r, g, b, opacity] =
                    image::imageops::sample_bilinear(&*photo.preview, u, v).map_or([255; 4], |found| found.0);
                // A drawing is clear around its board, and the page is white.
                image::Rgb(if opacity < 128 { [255; 3] } else { [r, g, b] })
            };
            canvas.image(
                &image::RgbImage::from_fn(columns, rows, pixel).into(),
                image::ImageFormat::Jpeg,
                "",
            );
        }
        let is_blocky = !self.look.smooth || map.palette == Palette::Phase;
        canvas.image(
            &raster(map, map.range, self.look, backdrop.is_some()).into(),
            image::ImageFormat::Png,
            if is_blocky { r#"style="image-rendering:pixelated""# } else { "" },
        );
        let outside = std::mem::take(&mut canvas.body);
        map.marks.iter().for_each(|mark| canvas.mark(mark));
        let width = canvas.width;
        let height = canvas.height;
        canvas.body = format!(
            r#"{outside}<svg x="{LEFT}" y="{TOP}" width="{width:.1}" height="{height:.1}" viewBox="{LEFT} {TOP} {width:.1} {height:.1}">{}</svg>"#,
            canvas.body
        );
        canvas
    }

    fn dome(&self, dome: &Dome, viewpoint: Viewpoint) -> Canvas {
        let mut canvas = Canvas {
            body: String::new(),
            width: 480.0,
            height: 320.0,
            x: Range::symmetric(1.8),
            y: Range::symmetric(1.2),
        };
        for facet in dome.facets(viewpoint, self.look.ramp) {
            canvas.line(
                facet.corners.map(|corner| canvas.at(corner)),
                &format!(r#"fill="{0}" stroke="{0}" stroke-width=".5""#, paint(facet.colour)),
            );
        }
        for axis in crate::model::Axis::ALL {
            let [origin, end, label] = [0.0, 1.05, 1.14]
                .map(|length| viewpoint.project(axis.unit_vector().map(|part| part * length)))
                .map(|[x, y, _]| canvas.at([x, y]));
            canvas.line([origin, end], r#"stroke="gray""#);
            canvas.text(label, "middle", "", axis.name());
        }
        canvas.colour_bar(dome.range(), dome.unit(), |share| colour(Palette::Level, self.look.ramp, share));
        canvas
    }

    pub fn write_png(&self, figure: &Figure, path: &Path) -> Result<()> {
        super::png::write(&self.svg(figure), path)
    }
}

fn chart_canvas(chart: &Chart) -> Canvas {
    let placed = |point: &[f64; 2]| [chart.across.place(point[0]), point[1]];
    let bounds = |axis: usize, margin: f64| {
        let Range { low, high } = Range::around(
            chart.series.iter().flat_map(|series| &series.points).map(|point| placed(point)[axis]),
        )
        .unwrap_or(Range::symmetric(1.0));
        let pad = if high > low { (high - low) * margin } else { (0.05 * high.abs()).max(1e-30) };
        Range { low: low - pad, high: high + pad }
    };
    let mut canvas = Canvas {
        body: String::new(),
        width: WIDTH - LEFT - 24.0,
        height: 230.0,
        x: bounds(0, 0.03),
        y: bounds(1, 0.08),
    };
    if chart.across == Across::Polar {
        canvas.height = 300.0;
        canvas.x = Range::symmetric((canvas.y.high - canvas.y.low) * canvas.width / canvas.height / 2.0);
    } else {
        canvas.axes(chart.across, &chart.up, "#e4e4e4");
    }
    for (series, colour) in chart.series.iter().zip(chart.colours()) {
        let points: Vec<[f64; 2]> = series.points.iter().map(|point| canvas.at(placed(point))).collect();
        let ink = colour.map_or(INK.into(), paint);
        let fill = format!(r#"fill="{ink}""#);
        match series.stroke {
            Stroke::Line | Stroke::Broad | Stroke::Limit => canvas
                .line(points, &format!(r#"fill="none" stroke="{ink}" stroke-width="{}""#, series.width())),
            Stroke::Points => points.into_iter().for_each(|point| canvas.circle(point, 3.0, &fill)),
            Stroke::Guide => canvas.line(points, r##"fill="none" stroke="#ccc""##),
            Stroke::Shade => canvas.line(points, r##"fill="#888" fill-opacity="0.25""##),
            Stroke::Label => {
                points.into_iter().for_each(|point| canvas.text(point, "middle", &fill, &series.name))
            }
        }
    }
    add_legend(&mut canvas, chart);
    canvas
}

/// Under the axes, in as many rows as it takes.
fn add_legend(canvas: &mut Canvas, chart: &Chart) {
    const ROW_HEIGHT: f64 = 16.0;
    const LETTER_WIDTH: f64 = 6.8;
    let first_y = TOP + canvas.height + if chart.across.title().is_empty() { 32.0 } else { 46.0 };
    let mut x = LEFT;
    let mut y = first_y;
    for (series, colour) in chart.series.iter().zip(chart.colours()) {
        let Some(colour) = colour.filter(|_| series.is_in_legend()) else { continue };
        let width = 12.0 + LETTER_WIDTH * series.name.chars().count() as f64;
        if x > LEFT && x + width > WIDTH {
            x = LEFT;
            y += ROW_HEIGHT;
        }
        canvas.circle([x + 4.0, y], 4.0, &format!(r#"fill="{}""#, paint(colour)));
        canvas.text([x + 12.0, y], "start", "", &series.name);
        x += width + 18.0;
    }
    canvas.height += 12.0 + y - first_y;
}
