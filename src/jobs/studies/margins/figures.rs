//! The charts and the map of a verdict.

use super::json::dbua;
use crate::analysis::emission::{CablePart, Level, Range};
use crate::analysis::judgement::{Basis, JudgedLine};
use crate::analysis::levels::Selection;
use crate::jobs::studies::assessment::{Assessed, words};
use crate::jobs::studies::wording::level_map;
use crate::model::limit::Limit;
use crate::model::side::Side;
use crate::model::units::MM;
use crate::report::colour::{GREY, SERIES};
use crate::report::figure::{Across, Chart, Map, Mark, Series, Stroke};

/// Half the width of a range's bar, as a share of the chart's span in decades.
const BAR_REACH: f64 = 0.004;

fn points(name: &str, points: impl Iterator<Item = [f64; 2]>) -> Option<Series> {
    Some(Series::new(name, Stroke::Points, points)).filter(|series| !series.points.is_empty())
}

fn bar(freq_hz: f64, field: Range, decades: f64) -> Series {
    let reach = 10f64.powf(BAR_REACH * decades);
    let [left, right] = [freq_hz / reach, freq_hz * reach];
    Series::new(
        "",
        Stroke::Shade,
        [[left, field.low], [right, field.low], [right, field.high], [left, field.high]],
    )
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

/// A bar for each range, and the limit, under some series of points.
fn against_limit(limit: &Limit, distance_m: f64, ranges: &[(f64, Range)], points: Vec<Series>) -> Chart {
    let freqs_hz = || ranges.iter().map(|(freq_hz, _)| *freq_hz);
    let highest_hz = freqs_hz().fold(0.0, f64::max);
    let top_hz = if highest_hz <= 1e9 { 1e9 } else { 1.2 * highest_hz };
    let decades = (top_hz / freqs_hz().fold(30e6, f64::min)).log10();
    let mut series: Vec<Series> =
        ranges.iter().map(|&(freq_hz, field)| bar(freq_hz, field, decades)).collect();
    series.push(Series::new(
        &limit.name,
        Stroke::Limit,
        steps(limit, top_hz, |freq_hz| limit.dbuv_m(freq_hz, distance_m)),
    ));
    let peak = steps(limit, top_hz, |freq_hz| limit.peak_dbuv_m(freq_hz, distance_m));
    if !peak.is_empty() {
        series.push(Series::new("Its peak limit", Stroke::Limit, peak));
    }
    series.extend(points);
    Chart::new(
        format!("Field at {}, with its range", words::metres(distance_m)),
        Across::LogFrequency,
        "dBµV/m",
        series,
    )
}

/// Each line by what it rests on, and beside a tested one our own estimate.
pub fn levels(limit: &Limit, distance_m: f64, lines: &[JudgedLine]) -> Chart {
    let resting_on = |name: &str, bases: &[Basis], colour| {
        let own = lines.iter().filter(|line| bases.contains(&line.basis));
        points(name, own.map(|line| [line.freq_hz, line.field.likeliest]))
            .map(|series| series.coloured(colour))
    };
    let overruled = lines.iter().filter(|line| !matches!(line.basis, Basis::Scan | Basis::Narrowed));
    let overruled = overruled.filter_map(|line| Some([line.freq_hz, line.level()?.field.likeliest]));
    let with_fix =
        lines.iter().filter_map(|line| Some([line.freq_hz, line.field.likeliest + line.fix_change_db()?]));
    let series = [
        points("By the scan alone", overruled).map(|series| series.coloured(GREY)),
        resting_on("Estimate", &[Basis::Scan, Basis::Narrowed], SERIES[0]),
        resting_on("Test house", &[Basis::TestHouse], SERIES[1]),
        resting_on("Test house, carried", &[Basis::Carried], SERIES[1]),
        resting_on("Clamp", &[Basis::Clamp], SERIES[2]),
        points("With the fix", with_fix).map(|series| series.coloured(SERIES[3])),
    ];
    let ranges: Vec<(f64, Range)> = lines.iter().map(|line| (line.freq_hz, line.field)).collect();
    against_limit(limit, distance_m, &ranges, series.into_iter().flatten().collect())
}

pub fn clamp_levels(limit: &Limit, distance_m: f64, levels: &[Level]) -> Chart {
    let ranges: Vec<(f64, Range)> = levels.iter().map(|level| (level.freq_hz, level.field)).collect();
    let likeliest = points("Clamp", levels.iter().map(|level| [level.freq_hz, level.field.likeliest]));
    against_limit(limit, distance_m, &ranges, Vec::from_iter(likeliest))
}

pub fn transfer(lines: &[JudgedLine], distance_m: f64) -> Chart {
    let freqs_hz = || lines.iter().map(|line| line.freq_hz);
    let decades = (freqs_hz().fold(0.0, f64::max) / freqs_hz().fold(f64::MAX, f64::min)).log10().max(0.1);
    let mut series: Vec<Series> = lines.iter().map(|line| bar(line.freq_hz, line.field, decades)).collect();
    series.extend(points("For 1 V", lines.iter().map(|line| [line.freq_hz, line.field.likeliest])));
    Chart::new(
        format!("Transfer function to {}", words::metres(distance_m)),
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
pub fn map(assessed: &Assessed, line: &JudgedLine) -> Option<Map> {
    let (level, assembly) = (line.level()?, &assessed.assembly);
    let place = assessed.place_of(line);
    let side = place.map_or(Side::Front, |place| place.side);
    let scan = assessed.survey.as_ref()?.side(side);
    let bin = level.bin.or_else(|| scan.choose_frequency(Some(level.freq_hz)).ok())?;
    let selection = Selection::at(scan, bin);
    let title = format!("Near field at {}", words::frequency(line.freq_hz));
    if side == Side::Back {
        let map = level_map(format!("{title}, on the back"), scan, &selection);
        return Some(Map { side, ..map.marked(Mark::ranked(place.map(|place| place.at))) });
    }
    let mut marks = Mark::of_assembly(assembly);
    // The place that drives a cable is often beside its connector, and there is room for only one label.
    marks.retain(|mark| assembly.cables.len() > 1 || !matches!(mark, Mark::Circle { .. }));
    marks.extend(Mark::ranked(place.map(|place| place.at)));
    let currents = level.cables.iter().flat_map(|part| &part.currents);
    for (cable, current) in currents.enumerate() {
        let label = format!("Drives cable {}", cable + 1);
        marks.extend(current.driven_from.map(|centre| Mark::Circle { centre, radius_m: 5.0 * MM, label }));
    }
    Some(level_map(title, scan, &selection).marked(marks))
}
