//! Lays out files whose names give no positions, and shows the route that this means.

use crate::app::widgets::{form, hint, warning};
use crate::formats::hints::{FileGrid, FileOrder};
use crate::model::units::format_mm;
use crate::model::{Area, Xy};
use eframe::egui::{Align2, FontId, Pos2, Sense, Shape, Stroke, Ui, vec2};

const USUAL_STEP: Xy = Xy::mm(5.0, 5.0);
/// More dots would run together.
const MOST_DOTS: usize = 900;
const ORDERS: [(FileOrder, &str); 4] = [
    (FileOrder::Rows, "Rows"),
    (FileOrder::SnakeRows, "Rows, to and fro"),
    (FileOrder::Columns, "Columns"),
    (FileOrder::SnakeColumns, "Columns, to and fro"),
];

/// The squarest grid that the files fill.
pub fn likeliest(files: usize) -> FileGrid {
    let lines = (1..=files.isqrt()).rfind(|lines| files.is_multiple_of(*lines)).unwrap_or(1);
    FileGrid { per_line: files / lines, step: USUAL_STEP, order: FileOrder::Rows }
}

pub fn show(ui: &mut Ui, grid: &mut FileGrid, files: &[String]) {
    let (Some(first), Some(last)) = (files.first(), files.last()) else { return };
    hint(
        ui,
        &format!(
            "The files go on a grid in the order of their names, from '{first}' at x 0, y 0 to '{last}'."
        ),
    );
    form::switch(ui, "Measured in", "Rows run along x, and columns along y.", &mut grid.order, ORDERS);
    form::count(ui, "Files in a line", "In one row, or one column.", &mut grid.per_line, 1..=files.len());
    form::place(ui, "Steps in x, y", "A negative step runs left or down.", &mut grid.step);
    if !files.len().is_multiple_of(grid.per_line.max(1)) {
        warning(ui, &format!("{} files do not fill lines of {}.", files.len(), grid.per_line));
    }
    form::row(ui, "Route", "", |ui| route(ui, grid, files.len()));
}

fn route(ui: &mut Ui, grid: &FileGrid, files: usize) {
    let places: Vec<Xy> = (0..files).map(|file| grid.place(file)).collect();
    let Some(area) = Area::around(places.iter().copied()) else { return };
    let (response, painter) = ui.allocate_painter(vec2(220.0, 110.0), Sense::hover());
    let room = response.rect.shrink(12.0);
    let scale = (f64::from(room.width()) / area.width_m().max(1e-9))
        .min(f64::from(room.height()) / area.depth_m().max(1e-9));
    let screen = |place: &Xy| {
        room.left_bottom()
            + vec2(((place.x_m - area.min.x_m) * scale) as f32, ((area.min.y_m - place.y_m) * scale) as f32)
    };
    let points: Vec<Pos2> = places.iter().map(screen).collect();
    let visuals = ui.visuals();
    painter.add(Shape::line(points.clone(), Stroke::new(1.0, visuals.weak_text_color())));
    if files <= MOST_DOTS {
        for &point in &points {
            painter.circle_filled(point, 2.0, visuals.text_color());
        }
    }
    painter.circle_filled(points[0], 7.0, visuals.selection.bg_fill);
    painter.text(
        points[0],
        Align2::CENTER_CENTER,
        "1",
        FontId::proportional(11.0),
        visuals.strong_text_color(),
    );
    ui.weak(format!("{files} points over {} by {}", format_mm(area.width_m()), format_mm(area.depth_m())));
}
