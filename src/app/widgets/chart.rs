//! A chart in the window.

use super::icon_button;
use super::map::header;
use crate::app::desk::Desk;
use crate::app::theme::rgb;
use crate::report::colour::{LIMIT, SERIES};
use crate::report::figure::{Across, Chart, Range, Stroke, short};
use crate::report::svg::Figure;
use eframe::egui::{Color32, RichText, Ui, WidgetInfo, accesskit::Role};
use egui_plot::{GridMark, HoverPosition, Line, LineStyle, Plot, PlotPoint, Points, Polygon, Text, VLine};
use lucide_icons::Icon;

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
    let mut palette = SERIES.iter().cycle();
    let colours: Vec<Option<Color32>> = chart
        .series
        .iter()
        .map(|series| match series.stroke {
            Stroke::Line | Stroke::Broad | Stroke::Points => palette.next().copied().map(rgb),
            Stroke::Limit => Some(rgb(LIMIT)),
            _ => None,
        })
        .collect();
    let legend = |ui: &mut Ui, backward: bool| {
        let mut entries: Vec<_> = chart
            .series
            .iter()
            .zip(&colours)
            .filter_map(|(series, colour)| Some((&series.name, (*colour)?)))
            .collect();
        ui.spacing_mut().item_spacing.x = 10.0;
        if backward {
            entries.reverse();
        }
        entries.into_iter().for_each(|(name, colour)| {
            drop(ui.label(RichText::new(format!("● {name}")).small().color(colour)))
        });
    };
    let letters: usize = chart
        .series
        .iter()
        .zip(&colours)
        .filter(|(_, colour)| colour.is_some())
        .map(|(series, _)| series.name.len() + 4)
        .sum();
    let fits_beside = (letters + chart.title.len()) as f32 * 6.5 + 120.0 < ui.available_width();
    header(ui, &chart.title, extras.simulated && ui.available_width() > 600.0, |ui| {
        if icon_button(ui, Icon::Download, "Export the chart as PNG", None) {
            desk.export_figure(&chart.title, Figure::Chart(chart.clone()), extras.simulated);
        }
        if fits_beside {
            legend(ui, true);
        }
    });
    if !fits_beside {
        ui.horizontal_wrapped(|ui| legend(ui, false));
    }

    let (across, weak) = (chart.across, ui.visuals().weak_text_color());
    let ticks = f64::from(ui.available_width()) / 80.0;
    let plot = Plot::new((&chart.title, &chart.up))
        .show_background(false)
        .allow_boxed_zoom(false)
        .allow_scroll(false)
        .allow_drag(!extras.drags_to_pick);
    let plot = if across == Across::Polar {
        plot.data_aspect(1.0).show_axes(false).show_grid(false).show_x(false).show_y(false).allow_drag(false)
    } else {
        let plot = if across.title().is_empty() {
            plot
        } else {
            plot.x_axis_label(RichText::new(across.title()).small())
        };
        // Left to itself, a lone frequency gets an axis one hertz wide, whose labels are all alike.
        let mut points = chart.series.iter().flat_map(|series| &series.points);
        let plot = match points.next().filter(|first| points.all(|point| point[0] == first[0])) {
            Some(&[x, y]) => plot
                .include_x(across.place(0.9 * x))
                .include_x(across.place(1.1 * x))
                .include_y(y - 1.0)
                .include_y(y + 1.0),
            None => plot,
        };
        let marks = move |low: f64, high: f64| {
            across
                .ticks(Range { low, high }, ticks)
                .into_iter()
                .map(|value| GridMark { value, step_size: (high - low) / 4.0 })
                .collect()
        };
        let rows = f64::from(ui.available_height()) / 36.0;
        let levels = move |low: f64, high: f64| {
            Range { low, high }
                .ticks(rows)
                .into_iter()
                .map(|value| GridMark { value, step_size: high - low })
                .collect()
        };
        plot.y_axis_label(RichText::new(&chart.up).small())
            .y_axis_min_width(30.0)
            .grid_color(weak.gamma_multiply(0.35))
            .x_grid_spacer(move |input| marks(input.bounds.0, input.bounds.1))
            .y_grid_spacer(move |input| levels(input.bounds.0, input.bounds.1))
            .x_axis_formatter(move |mark, _| across.label(mark.value))
            .y_axis_formatter(|mark, _| short(mark.value))
            .label_formatter(move |hover| {
                let (HoverPosition::NearDataPoint { position, .. } | HoverPosition::Elsewhere { position }) =
                    hover;
                Some(format!("{}\n{} {}", across.label(position.x), short(position.y), chart.up))
            })
    };
    let shown = plot.show(ui, |plot| {
        for (series, colour) in chart.series.iter().zip(colours) {
            let (points, colour): (Vec<[f64; 2]>, _) =
                (series.points.iter().map(|&[x, y]| [across.place(x), y]).collect(), colour.unwrap_or(weak));
            match series.stroke {
                Stroke::Line | Stroke::Broad | Stroke::Limit => {
                    // Drawn as a band, the steps of a limit would be filled in.
                    let line = Line::new(&series.name, points).allow_band(series.stroke != Stroke::Limit);
                    plot.line(line.color(colour).width(series.width()))
                }
                Stroke::Points => plot.points(Points::new(&series.name, points).color(colour).radius(3.0)),
                Stroke::Guide => plot.line(Line::new("", points).color(weak.gamma_multiply(0.4)).width(1.0)),
                Stroke::Shade => plot.polygon(
                    Polygon::new("", points)
                        .fill_color(weak.gamma_multiply(0.25))
                        .stroke(eframe::egui::Stroke::NONE),
                ),
                Stroke::Label => points.iter().for_each(|&[x, y]| {
                    plot.text(
                        Text::new("", PlotPoint::new(x, y), RichText::new(&series.name).small()).color(weak),
                    )
                }),
            }
        }
        extras.markers.iter().for_each(|&x| {
            plot.vline(VLine::new("", across.place(x)).color(weak).style(LineStyle::dashed_dense()))
        });
    });
    let response = &shown.response;
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, format!("Chart: {}", chart.title)));
    let at = response
        .interact_pointer_pos()
        .filter(|_| response.clicked() || (extras.drags_to_pick && response.dragged()))?;
    let [low, middle, high] = [-8.0, 0.0, 8.0]
        .map(|aside| shown.transform.value_from_position(at + eframe::egui::vec2(aside, 0.0)));
    Some(Pick {
        at: [across.value(middle.x), middle.y],
        near: Range { low: across.value(low.x), high: across.value(high.x) },
    })
}
