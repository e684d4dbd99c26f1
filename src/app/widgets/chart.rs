//! A chart in the window.

use super::icon_button;
use super::map::header;
use crate::app::desk::Desk;
use crate::app::theme::rgb;
use crate::report::figure::{Across, Chart, Range, Series, Stroke, short};
use crate::report::svg::Figure;
use eframe::egui::{Color32, Id, Pos2, RichText, Ui, WidgetInfo, accesskit::Role};
use egui_plot::{
    GridMark, HoverPosition, Line, LineStyle, Plot, PlotPoint, PlotTransform, PlotUi, Points, Polygon, Text,
    VLine,
};
use lucide_icons::Icon;

/// Sizes on the screen, in points.
const LETTER_WIDTH: f32 = 6.5;
const HEADER_BUTTONS_WIDTH: f32 = 120.0;
const LEAST_WIDTH_FOR_BADGE: f32 = 600.0;
const TICK_SPACING_ACROSS: f64 = 80.0;
const TICK_SPACING_UP: f64 = 36.0;
const PICK_REACH: f32 = 8.0;
const AXIS_BUTTONS_WIDTH: f32 = 140.0;
const LEAST_WIDTH_FOR_AXIS_BUTTONS: f32 = 420.0;

const ZOOM_STEP: f32 = 2.0;

#[derive(Default)]
pub struct Extras<'a> {
    /// Values of x to mark with a line.
    pub markers: &'a [f64],
    /// Dragging picks, and does not pan.
    pub drags_to_pick: bool,
    pub simulated: bool,
}

/// Where the user clicked, in the chart's own values.
pub struct Pick {
    pub at: [f64; 2],
    /// The range of x within a few pixels of it.
    pub near: Range,
    /// With the right button.
    pub is_secondary: bool,
}

/// For a chart on which nothing can be picked.
pub fn draw(ui: &mut Ui, desk: &mut Desk, chart: &Chart, simulated: bool) {
    show(ui, desk, chart, Extras { simulated, ..Extras::default() });
}

pub fn show(ui: &mut Ui, desk: &mut Desk, chart: &Chart, extras: Extras) -> Option<Pick> {
    let steering = heading(ui, desk, chart, &extras);
    let across = steering.across;
    let weak = ui.visuals().weak_text_color();
    let mut plot = Plot::new((&chart.title, &chart.up))
        .show_background(false)
        .allow_boxed_zoom(false)
        .allow_scroll(false)
        .allow_drag(!extras.drags_to_pick);
    if steering.shows_all {
        plot = plot.reset();
    }
    let plot = if across == Across::Polar {
        plot.data_aspect(1.0).show_axes(false).show_grid(false).show_x(false).show_y(false).allow_drag(false)
    } else {
        with_axes(plot, ui, chart, across)
    };
    let shown = plot.show(ui, |plot| {
        if let Some(factor) = steering.zoom {
            zoom(plot, factor, extras.markers.first().map(|&x| across.place(x)));
        }
        for (series, colour) in chart.series.iter().zip(chart.colours()) {
            add_series(plot, across, series, colour.map_or(weak, rgb));
        }
        for &x in extras.markers {
            plot.vline(VLine::new("", across.place(x)).color(weak).style(LineStyle::dashed_dense()));
        }
    });
    if is_spectrum(across) {
        draw_spectra(ui, chart, across, &shown.transform);
    }
    let response = &shown.response;
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, format!("Chart: {}", chart.title)));
    let is_picked =
        response.clicked() || response.secondary_clicked() || (extras.drags_to_pick && response.dragged());
    if !is_picked {
        return None;
    }
    let at = response.interact_pointer_pos()?;
    let [low, middle, high] = [-PICK_REACH, 0.0, PICK_REACH]
        .map(|aside| shown.transform.value_from_position(at + eframe::egui::vec2(aside, 0.0)));
    Some(Pick {
        at: [across.value(middle.x), middle.y],
        near: Range { low: across.value(low.x), high: across.value(high.x) },
        is_secondary: response.secondary_clicked(),
    })
}

fn is_spectrum(across: Across) -> bool {
    matches!(across, Across::Frequency | Across::LogFrequency)
}

/// Segment by segment, since the mitred joins of a path overshoot a narrow line by several decibels.
fn draw_spectra(ui: &Ui, chart: &Chart, across: Across, transform: &PlotTransform) {
    let painter = ui.painter_at(*transform.frame());
    let lines = chart.series.iter().zip(chart.colours()).filter(|(series, _)| series.stroke == Stroke::Line);
    for (series, colour) in lines {
        let stroke = (1.2, colour.map_or(ui.visuals().weak_text_color(), rgb));
        let on_screen =
            |&[x, y]: &[f64; 2]| transform.position_from_point(&PlotPoint::new(across.place(x), y));
        let points: Vec<Pos2> = series.points.iter().map(on_screen).collect();
        for ends in extremes_by_pixel(&points).windows(2) {
            painter.line_segment([ends[0], ends[1]], stroke);
        }
    }
}

/// The highest and the lowest point of each column of pixels, in their order.
fn extremes_by_pixel(points: &[Pos2]) -> Vec<Pos2> {
    let mut kept = Vec::new();
    for column in points.chunk_by(|a, b| a.x.floor() == b.x.floor()) {
        let by_height = |a: &usize, b: &usize| column[*a].y.total_cmp(&column[*b].y);
        let top = (0..column.len()).min_by(by_height).unwrap_or(0);
        let bottom = (0..column.len()).max_by(by_height).unwrap_or(0);
        kept.extend([column[top.min(bottom)], column[top.max(bottom)]]);
    }
    kept.dedup();
    kept
}

/// What the user has asked of a spectrum's frequency axis.
#[derive(Clone, Copy)]
struct Steering {
    across: Across,
    zoom: Option<f32>,
    shows_all: bool,
}

fn frequency_buttons(ui: &mut Ui, steering: &mut Steering) {
    if icon_button(ui, Icon::Maximize, "Show all frequencies", None) {
        steering.shows_all = true;
    }
    if icon_button(ui, Icon::ZoomOut, "Zoom out", None) {
        steering.zoom = Some(1.0 / ZOOM_STEP);
    }
    if icon_button(ui, Icon::ZoomIn, "Zoom in", None) {
        steering.zoom = Some(ZOOM_STEP);
    }
    let is_log = steering.across == Across::LogFrequency;
    if ui.selectable_label(is_log, "Log").on_hover_text("A logarithmic frequency axis.").clicked() {
        steering.across = if is_log { Across::Frequency } else { Across::LogFrequency };
        steering.shows_all = true;
    }
}

/// The title and the buttons, with the legend beside them if it fits, or else below.
fn heading(ui: &mut Ui, desk: &mut Desk, chart: &Chart, extras: &Extras) -> Steering {
    let named = chart.series.iter().zip(chart.colours()).filter(|(series, _)| series.is_in_legend());
    let entries: Vec<(&str, Color32)> =
        named.filter_map(|(series, colour)| Some((series.name.as_str(), rgb(colour?)))).collect();
    let is_spectrum = is_spectrum(chart.across);
    let has_axis_buttons = is_spectrum && ui.available_width() > LEAST_WIDTH_FOR_AXIS_BUTTONS;
    let buttons_width = HEADER_BUTTONS_WIDTH + if has_axis_buttons { AXIS_BUTTONS_WIDTH } else { 0.0 };
    // An entry's dot and gaps are about four letters wide.
    let letters = chart.title.len() + entries.iter().map(|(name, _)| name.len() + 4).sum::<usize>();
    let fits_beside = letters as f32 * LETTER_WIDTH + buttons_width < ui.available_width();
    let id = Id::unique(("frequency axis", &chart.title));
    let chosen = ui.data(|data| data.get_temp(id)).filter(|_| is_spectrum);
    let mut steering = Steering { across: chosen.unwrap_or(chart.across), zoom: None, shows_all: false };
    header(ui, &chart.title, extras.simulated && ui.available_width() > LEAST_WIDTH_FOR_BADGE, |ui| {
        if icon_button(ui, Icon::Download, "Export the chart as PNG", None) {
            let shown = Chart { across: steering.across, ..chart.clone() };
            desk.export_figure(&chart.title, Figure::Chart(shown), extras.simulated);
        }
        if has_axis_buttons {
            frequency_buttons(ui, &mut steering);
        }
        if fits_beside {
            // This side of the header is laid out from right to left.
            ui.add_space(8.0);
            legend(ui, entries.iter().rev());
        }
    });
    if !fits_beside {
        ui.horizontal_wrapped(|ui| legend(ui, entries.iter()));
    }
    if steering.shows_all {
        ui.data_mut(|data| data.insert_temp(id, steering.across));
    }
    steering
}

/// Closes in on the first marker if it is in view, and else on the middle.
fn zoom(plot: &mut PlotUi, factor: f32, marker: Option<f64>) {
    let bounds = plot.plot_bounds();
    let in_view = bounds.range_x();
    let middle = marker.filter(|x| in_view.contains(x)).unwrap_or(bounds.center().x);
    let reach = bounds.width() / 2.0 / f64::from(factor);
    plot.set_plot_bounds_x(middle - reach..=middle + reach);
}

fn legend<'a>(ui: &mut Ui, entries: impl Iterator<Item = &'a (&'a str, Color32)>) {
    ui.spacing_mut().item_spacing.x = 10.0;
    for (name, colour) in entries {
        ui.label(RichText::new(format!("● {name}")).small().color(*colour));
    }
}

/// The chart's first point, if all the others have the same x.
fn lone_point(chart: &Chart) -> Option<[f64; 2]> {
    let mut points = chart.series.iter().flat_map(|series| &series.points);
    let first = *points.next()?;
    points.all(|point| point[0] == first[0]).then_some(first)
}

fn grid_marks(ticks: Vec<f64>, step_size: f64) -> Vec<GridMark> {
    ticks.into_iter().map(|value| GridMark { value, step_size }).collect()
}

fn with_axes<'a>(mut plot: Plot<'a>, ui: &Ui, chart: &'a Chart, across: Across) -> Plot<'a> {
    if !across.title().is_empty() {
        plot = plot.x_axis_label(RichText::new(across.title()).small());
    }
    // Left to itself, a lone frequency gets an axis one hertz wide, whose labels are all alike.
    if let Some([x, y]) = lone_point(chart) {
        plot = plot.include_x(across.place(0.9 * x)).include_x(across.place(1.1 * x));
        plot = plot.include_y(y - 1.0).include_y(y + 1.0);
    }
    if is_spectrum(across) && chart.series.iter().all(|series| series.points.is_empty()) {
        plot = plot.include_x(across.place(30e6)).include_x(across.place(1e9)).include_y(0.0).include_y(60.0);
    }
    let ticks_across = f64::from(ui.available_width()) / TICK_SPACING_ACROSS;
    let ticks_up = f64::from(ui.available_height()) / TICK_SPACING_UP;
    plot.y_axis_label(RichText::new(&chart.up).small())
        .y_axis_min_width(30.0)
        .grid_color(ui.visuals().weak_text_color().gamma_multiply(0.35))
        .x_grid_spacer(move |input| {
            let (low, high) = input.bounds;
            grid_marks(across.ticks(Range { low, high }, ticks_across), (high - low) / 4.0)
        })
        .y_grid_spacer(move |input| {
            let (low, high) = input.bounds;
            grid_marks(Range { low, high }.ticks(ticks_up), high - low)
        })
        .x_axis_formatter(move |mark, _| across.label(mark.value))
        .y_axis_formatter(|mark, _| short(mark.value))
        .label_formatter(move |hover| {
            let (HoverPosition::NearDataPoint { position, .. } | HoverPosition::Elsewhere { position }) =
                hover;
            Some(format!("{}\n{} {}", across.label(position.x), short(position.y), chart.up))
        })
}

fn add_series(plot: &mut PlotUi, across: Across, series: &Series, colour: Color32) {
    let points: Vec<[f64; 2]> = series.points.iter().map(|&[x, y]| [across.place(x), y]).collect();
    match series.stroke {
        // `draw_spectra` draws it. This one only sets the bounds and answers the pointer.
        Stroke::Line if is_spectrum(across) => {
            plot.line(Line::new(&series.name, points).color(colour).width(0.0))
        }
        Stroke::Line | Stroke::Broad | Stroke::Limit => {
            // Drawn as a band, the steps of a limit would be filled in.
            let line = Line::new(&series.name, points).allow_band(series.stroke != Stroke::Limit);
            plot.line(line.color(colour).width(series.width()));
        }
        Stroke::Points => plot.points(Points::new(&series.name, points).color(colour).radius(3.0)),
        Stroke::Guide => plot.line(Line::new("", points).color(colour.gamma_multiply(0.4)).width(1.0)),
        Stroke::Shade => {
            let shade = Polygon::new("", points).fill_color(colour.gamma_multiply(0.25));
            plot.polygon(shade.stroke(eframe::egui::Stroke::NONE));
        }
        Stroke::Label => {
            for [x, y] in points {
                plot.text(
                    Text::new("", PlotPoint::new(x, y), RichText::new(&series.name).small()).color(colour),
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_narrow_line_is_drawn_exactly_as_tall_as_it_is() {
        let height = |bin: u16| if bin == 500 { 10.0 } else { 100.0 + f32::from(bin % 3) };
        let points: Vec<Pos2> = (0..1000).map(|bin| Pos2::new(f32::from(bin) / 7.0, height(bin))).collect();
        let drawn = extremes_by_pixel(&points);
        assert!(drawn.len() < 300 && drawn.contains(&points[500]));
        assert!(drawn.iter().all(|corner| points.contains(corner)));
    }
}
