//! A chart in the window.

use super::icon_button;
use super::map::header;
use crate::app::desk::Desk;
use crate::app::theme::rgb;
use crate::report::colour::{LIMIT, SERIES};
use crate::report::figure::{Across, Chart, Range, Series, Stroke, short};
use crate::report::svg::Figure;
use eframe::egui::{Color32, RichText, Ui, WidgetInfo, accesskit::Role};
use egui_plot::{
    GridMark, HoverPosition, Line, LineStyle, Plot, PlotPoint, PlotUi, Points, Polygon, Text, VLine,
};
use lucide_icons::Icon;

/// Sizes on the screen, in points.
const LETTER_WIDTH: f32 = 6.5;
const HEADER_BUTTONS_WIDTH: f32 = 120.0;
const LEAST_WIDTH_FOR_BADGE: f32 = 600.0;
const TICK_SPACING_ACROSS: f64 = 80.0;
const TICK_SPACING_UP: f64 = 36.0;
const PICK_REACH: f32 = 8.0;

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
}

/// For a chart on which nothing can be picked.
pub fn draw(ui: &mut Ui, desk: &mut Desk, chart: &Chart, simulated: bool) {
    show(ui, desk, chart, Extras { simulated, ..Extras::default() });
}

pub fn show(ui: &mut Ui, desk: &mut Desk, chart: &Chart, extras: Extras) -> Option<Pick> {
    let colours = colours(chart);
    heading(ui, desk, chart, &colours, extras.simulated);
    let across = chart.across;
    let weak = ui.visuals().weak_text_color();
    let plot = Plot::new((&chart.title, &chart.up))
        .show_background(false)
        .allow_boxed_zoom(false)
        .allow_scroll(false)
        .allow_drag(!extras.drags_to_pick);
    let plot = if across == Across::Polar {
        plot.data_aspect(1.0).show_axes(false).show_grid(false).show_x(false).show_y(false).allow_drag(false)
    } else {
        with_axes(plot, ui, chart)
    };
    let shown = plot.show(ui, |plot| {
        for (series, colour) in chart.series.iter().zip(colours) {
            add_series(plot, across, series, colour.unwrap_or(weak));
        }
        for &x in extras.markers {
            plot.vline(VLine::new("", across.place(x)).color(weak).style(LineStyle::dashed_dense()));
        }
    });
    let response = &shown.response;
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, format!("Chart: {}", chart.title)));
    let is_picked = response.clicked() || (extras.drags_to_pick && response.dragged());
    if !is_picked {
        return None;
    }
    let at = response.interact_pointer_pos()?;
    let [low, middle, high] = [-PICK_REACH, 0.0, PICK_REACH]
        .map(|aside| shown.transform.value_from_position(at + eframe::egui::vec2(aside, 0.0)));
    Some(Pick {
        at: [across.value(middle.x), middle.y],
        near: Range { low: across.value(low.x), high: across.value(high.x) },
    })
}

/// For each series. One without a colour is grey, and is not in the legend.
fn colours(chart: &Chart) -> Vec<Option<Color32>> {
    let mut palette = SERIES.iter().cycle();
    let colour = |series: &Series| match series.stroke {
        Stroke::Line | Stroke::Broad | Stroke::Points => palette.next().copied().map(rgb),
        Stroke::Limit => Some(rgb(LIMIT)),
        Stroke::Guide | Stroke::Shade | Stroke::Label => None,
    };
    chart.series.iter().map(colour).collect()
}

/// The title and the export button, with the legend beside them if it fits, or else below.
fn heading(ui: &mut Ui, desk: &mut Desk, chart: &Chart, colours: &[Option<Color32>], simulated: bool) {
    let entries: Vec<(&str, Color32)> = chart
        .series
        .iter()
        .zip(colours)
        .filter_map(|(series, colour)| Some((series.name.as_str(), (*colour)?)))
        .collect();
    // An entry's dot and gaps are about four letters wide.
    let letters = chart.title.len() + entries.iter().map(|(name, _)| name.len() + 4).sum::<usize>();
    let fits_beside = letters as f32 * LETTER_WIDTH + HEADER_BUTTONS_WIDTH < ui.available_width();
    header(ui, &chart.title, simulated && ui.available_width() > LEAST_WIDTH_FOR_BADGE, |ui| {
        if icon_button(ui, Icon::Download, "Export the chart as PNG", None) {
            desk.export_figure(&chart.title, Figure::Chart(chart.clone()), simulated);
        }
        if fits_beside {
            // This side of the header is laid out from right to left.
            legend(ui, entries.iter().rev());
        }
    });
    if !fits_beside {
        ui.horizontal_wrapped(|ui| legend(ui, entries.iter()));
    }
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

fn with_axes<'a>(mut plot: Plot<'a>, ui: &Ui, chart: &'a Chart) -> Plot<'a> {
    let across = chart.across;
    if !across.title().is_empty() {
        plot = plot.x_axis_label(RichText::new(across.title()).small());
    }
    // Left to itself, a lone frequency gets an axis one hertz wide, whose labels are all alike.
    if let Some([x, y]) = lone_point(chart) {
        plot = plot.include_x(across.place(0.9 * x)).include_x(across.place(1.1 * x));
        plot = plot.include_y(y - 1.0).include_y(y + 1.0);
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
