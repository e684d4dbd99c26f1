//! The charts and the map of a verdict.

use super::json::dbua;
use super::words;
use crate::analysis::emission::{Assessment, CablePart, Level};
use crate::analysis::levels::Selection;
use crate::jobs::studies::wording::level_map;
use crate::model::Scan;
use crate::model::assembly::Assembly;
use crate::model::limit::Limit;
use crate::model::units::MM;
use crate::report::figure::{Across, Chart, Map, Mark, Series, Stroke};

/// Half the width of a range's bar, as a share of the chart's span in decades.
const BAR_REACH: f64 = 0.004;

pub fn points(name: &str, levels: &[Level], value: impl Fn(&Level) -> Option<f64>) -> Option<Series> {
    let points = levels.iter().filter_map(|level| Some([level.freq_hz, value(level)?]));
    Some(Series::new(name, Stroke::Points, points)).filter(|series| !series.points.is_empty())
}

/// A bar for each level's range, with `shift_db` added.
pub fn bars(levels: &[Level], decades: f64, shift_db: f64) -> impl Iterator<Item = Series> {
    let reach = 10f64.powf(BAR_REACH * decades);
    levels.iter().map(move |level| {
        let [left, right] = [level.freq_hz / reach, level.freq_hz * reach];
        let [low, high] = [level.field.low + shift_db, level.field.high + shift_db];
        Series::new("", Stroke::Shade, [[left, low], [right, low], [right, high], [left, high]])
    })
}

/// The corners of a limit's line, up to a frequency.
fn steps(limit: &Limit, top_hz: f64, level_at: impl Fn(f64) -> Option<f64>) -> Vec<[f64; 2]> {
    let mut corners = Vec::new();
    for edges_hz in limit.edges_hz().windows(2).filter(|edges_hz| edges_hz[0] < top_hz) {
        if let Some(level) = level_at(edges_hz[0].midpoint(edges_hz[1])) {
            corners.extend([[edges_hz[0], level], [edges_hz[1].min(top_hz), level]]);
        }
    }
    corners
}

/// The levels of a scan and of a clamp, with their ranges, against the limit.
pub fn levels(
    limit: &Limit,
    distance_m: f64,
    scan: Option<&Assessment>,
    clamp: Option<&Assessment>,
) -> Chart {
    let scan = scan.map_or(&[][..], |assessment| &assessment.levels);
    let clamp = clamp.map_or(&[][..], |assessment| &assessment.levels);
    let freqs_hz = || scan.iter().chain(clamp).map(|level| level.freq_hz);
    let top_hz = freqs_hz().fold(1e9 / 1.2, f64::max) * 1.2;
    let decades = (top_hz / freqs_hz().fold(30e6, f64::min)).log10();
    let line = steps(limit, top_hz, |freq_hz| limit.dbuv_m(freq_hz, distance_m));

    let mut series: Vec<Series> = bars(scan, decades, 0.0).chain(bars(clamp, decades, 0.0)).collect();
    series.push(Series::new(&limit.name, Stroke::Limit, line));
    series.extend(points("Estimate", scan, |level| Some(level.field.likeliest)));
    series.extend(points("Board alone", scan, |level| Some(level.cables.as_ref()?.board_dbuv_m)));
    series.extend(points("Worst length", scan, |level| Some(level.cables.as_ref()?.worst_length.dbuv_m)));
    series.extend(points("With the fix", scan, |level| {
        Some(level.field.likeliest + level.cables.as_ref()?.fix_change_db?)
    }));
    series.extend(points("Clamp", clamp, |level| Some(level.field.likeliest)));
    Chart::new(
        format!("Field at {}, with its range", words::metres(distance_m)),
        Across::LogFrequency,
        "dBµV/m",
        series,
    )
}

pub fn currents(freq_hz: f64, part: &CablePart) -> Chart {
    let series = part.currents.iter().enumerate().map(|(cable, current)| {
        let points = current.along_m.iter().zip(&current.currents_a);
        Series::line(
            format!("Cable {}", cable + 1),
            points.map(|(along_m, &current_a)| [along_m / MM, dbua(current_a)]),
        )
    });
    let title = format!("Common-mode current at {}", words::frequency(freq_hz));
    Chart::new(title, Across::Plain("mm from the board"), "dBµA", series.collect())
}

/// The near field of one level, with the place to blame and the places that drive its cables.
pub fn map(scan: &Scan, level: &Level, assembly: &Assembly) -> Option<Map> {
    let selection = Selection::at(scan, level.bin?);
    let mut marks = Mark::of_assembly(assembly);
    // The place that drives a cable is often beside its connector, and there is room for only one label.
    marks.retain(|mark| assembly.cables.len() > 1 || !matches!(mark, Mark::Circle { .. }));
    marks.extend(Mark::ranked(level.place));
    let currents = level.cables.iter().flat_map(|part| &part.currents);
    for (cable, current) in currents.enumerate() {
        let label = format!("Drives cable {}", cable + 1);
        marks.extend(current.driven_from.map(|centre| Mark::Circle { centre, radius_m: 5.0 * MM, label }));
    }
    Some(level_map(selection.describe(scan), scan, &selection).marked(marks))
}
