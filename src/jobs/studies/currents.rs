//! The currents on known traces, and on a grid where the paths are unknown.

use super::glyphs::{stroke, swing};
use super::wording::{POOR_FIT, level_map, percent};
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::currents::{self, AtFrequency, CurrentGrid, CurrentOptions, Currents};
use crate::analysis::levels::{Selection, board_spectrum, highest, index_of_max};
use crate::analysis::waveform::Timebase;
use crate::formats::{self, TableHints};
use crate::model::layout::Layout;
use crate::model::units::{format_frequency, to_mm};
use crate::model::{Phasor, Progress, Result, Scan, Xy};
use crate::physics::energy;
use crate::report::figure::{Across, Chart, Map, Mark, Palette, Series};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;

const MOST_CURVES: usize = 6;
const TIMES: usize = 400;
/// Of the largest current on the grid.
const FAINTEST_ARROW: f64 = 0.15;
/// In steps of the grid.
const LONGEST_ARROW: f64 = 1.1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CurrentsStudy {
    pub options: CurrentOptions,
    pub all_frequencies: bool,
}

struct Estimate {
    currents: Currents,
    /// Which of its frequencies is shown.
    shown: usize,
    /// Where every harmonic was estimated.
    in_time: Option<Waveforms>,
}

#[derive(Serialize)]
struct Json<'a> {
    residual: f64,
    offset_mm: Option<[f64; 3]>,
    currents: Vec<CurrentJson<'a>>,
    #[serde(flatten)]
    in_time: Option<&'a Waveforms>,
    #[serde(skip_serializing_if = "Option::is_none")]
    grid: Option<Vec<NodeJson>>,
}

#[derive(Serialize)]
struct CurrentJson<'a> {
    name: &'a str,
    freq_hz: f64,
    current_a: Phasor,
    error_a: f64,
    profile: Vec<ProfileJson>,
    forward_a: Option<Phasor>,
    backward_a: Option<Phasor>,
}

#[derive(Serialize)]
struct ProfileJson {
    along_mm: f64,
    current_a: Phasor,
}

#[derive(Serialize)]
struct NodeJson {
    #[serde(flatten)]
    place: Xy,
    ix_a: Phasor,
    iy_a: Phasor,
}

#[derive(Serialize)]
struct Waveforms {
    times_s: Vec<f64>,
    /// One for each trace.
    waveforms: Vec<Waveform>,
}

#[derive(Serialize)]
struct Waveform {
    name: String,
    current_a: Vec<f64>,
}

impl Question for CurrentsStudy {
    fn about(&self) -> About {
        let purpose = "The current on each trace that you draw or import, \
                       and on a grid where the paths are unknown.";
        About { name: "Currents", purpose, button: Some("Estimate") }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: true, layout: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let scan = inputs.scan(progress)?;
        let layout = inputs.layout();
        let estimate = self.estimate(&scan, layout, inputs.freq_hz(), progress)?;
        let json = json(&estimate, layout);
        let mut sheet = sheet(&scan, layout, &estimate);
        if !layout.traces.is_empty() {
            sheet.table(table(&json.currents));
        }
        Ok(Outcome::new(sheet, json))
    }
}

impl CurrentsStudy {
    fn estimate(
        &self,
        scan: &Scan,
        layout: &Layout,
        freq_hz: Option<f64>,
        progress: &Progress,
    ) -> Result<Estimate> {
        let spectrum = board_spectrum(scan);
        let bins: Vec<usize> = if self.all_frequencies {
            (0..spectrum.len()).filter(|&bin| spectrum[bin] > 0.0).collect()
        } else {
            vec![scan.choose_frequency(freq_hz)?]
        };
        let transfers = read_transfers(layout, freq_hz.unwrap_or(scan.freqs_hz()[0]))?;
        let currents = currents::estimate(scan, &bins, layout, &transfers, &self.options, progress)?;
        let shown_bin = match freq_hz {
            Some(freq_hz) => scan.nearest_frequency(freq_hz),
            None => index_of_max(&spectrum).unwrap_or(0),
        };
        let shown = bins.iter().position(|&bin| bin == shown_bin).unwrap_or(0);
        let mut in_time = None;
        if bins.len() == spectrum.len() && !layout.traces.is_empty() {
            in_time = Timebase::of(scan).ok().map(|timebase| waveforms(&timebase, &currents, layout));
        }
        Ok(Estimate { currents, shown, in_time })
    }
}

/// The solvers' fields for 1 A, by the number of their trace.
fn read_transfers(layout: &Layout, freq_hz: f64) -> Result<HashMap<usize, Scan>> {
    let hints = TableHints { freq_hz: Some(freq_hz), ..TableHints::default() };
    let mut transfers = HashMap::new();
    for (index, trace) in layout.traces.iter().enumerate() {
        if let Some(path) = &trace.transfer {
            transfers.insert(index, formats::import(path, &hints)?.scan);
        }
    }
    Ok(transfers)
}

fn waveforms(timebase: &Timebase, currents: &Currents, layout: &Layout) -> Waveforms {
    let times_s = timebase.times_s(TIMES);
    let mut waveforms = Vec::new();
    for (index, trace) in layout.traces.iter().enumerate() {
        let harmonics: Vec<Phasor> =
            currents.frequencies.iter().map(|at| at.traces[index].current_a).collect();
        waveforms
            .push(Waveform { name: trace.name.clone(), current_a: timebase.waveform(&harmonics, &times_s) });
    }
    Waveforms { times_s, waveforms }
}

fn json<'a>(estimate: &'a Estimate, layout: &'a Layout) -> Json<'a> {
    let mut currents = Vec::new();
    for at in &estimate.currents.frequencies {
        for (trace, current) in layout.traces.iter().zip(&at.traces) {
            let profile = current.profile.iter();
            let profile = profile
                .map(|point| ProfileJson { along_mm: to_mm(point.along_m), current_a: point.current_a });
            currents.push(CurrentJson {
                name: &trace.name,
                freq_hz: at.freq_hz,
                current_a: current.current_a,
                error_a: current.error_a,
                profile: profile.collect(),
                forward_a: current.forward_and_backward_a.map(|[forward, _]| forward),
                backward_a: current.forward_and_backward_a.map(|[_, backward]| backward),
            });
        }
    }
    let nodes = |grid: &CurrentGrid| {
        let each = grid.lattice.nodes().zip(&grid.currents_a);
        each.map(|(place, &[ix_a, iy_a])| NodeJson { place, ix_a, iy_a }).collect()
    };
    let shown = &estimate.currents.frequencies[estimate.shown];
    Json {
        residual: shown.residual,
        offset_mm: estimate.currents.offset.map(|offset| offset.to_array().map(to_mm)),
        currents,
        in_time: estimate.in_time.as_ref(),
        grid: shown.grid.as_ref().map(nodes),
    }
}

fn sheet(scan: &Scan, layout: &Layout, estimate: &Estimate) -> Sheet {
    let shown = &estimate.currents.frequencies[estimate.shown];
    let mut sheet =
        Sheet::new(format!("Currents at {}", format_frequency(shown.freq_hz)), scan.provenance.simulated);
    sheet.fact("Residual", percent(shown.residual));
    if let Some(offset) = estimate.currents.offset {
        sheet.fact("Scan moved by", offset);
    }
    sheet.warn_all(estimate.currents.warnings.clone());
    if shown.residual > POOR_FIT {
        sheet.warn(
            "These paths leave much of the field unexplained, so the error bars are too small: \
             check their positions, or add a grid of unknown currents.",
        );
    }
    let selection = Selection::at(scan, scan.nearest_frequency(shown.freq_hz));
    sheet.maps.push(level_map("Measured", scan, &selection).marked(Mark::of_layout(layout)));
    sheet.maps.extend(shown.grid.as_ref().map(grid_map));
    let mut ranked: Vec<usize> = (0..layout.traces.len()).collect();
    ranked.sort_by(|&a, &b| shown.traces[b].current_a.norm().total_cmp(&shown.traces[a].current_a.norm()));
    sheet.charts.extend(profile_chart(shown, layout, &ranked));
    sheet.charts.extend(estimate.in_time.as_ref().map(|in_time| waveform_chart(in_time, &ranked)));
    sheet
}

fn profile_chart(shown: &AtFrequency, layout: &Layout, ranked: &[usize]) -> Option<Chart> {
    let long = ranked.iter().filter(|&&trace| shown.traces[trace].forward_and_backward_a.is_some());
    let mut series = Vec::new();
    for &trace in long.take(MOST_CURVES) {
        let points =
            shown.traces[trace].profile.iter().map(|at| [at.along_m * 1e3, at.current_a.norm() * 1e3]);
        series.push(Series::line(&layout.traces[trace].name, points));
    }
    if series.is_empty() {
        return None;
    }
    Some(Chart::new("Along each long trace", Across::Plain("Along the trace (mm)"), "mA", series))
}

fn waveform_chart(in_time: &Waveforms, ranked: &[usize]) -> Chart {
    let mut series = Vec::new();
    for &trace in ranked.iter().take(MOST_CURVES) {
        let Waveform { name, current_a } = &in_time.waveforms[trace];
        let points = in_time.times_s.iter().zip(current_a).map(|(time_s, amps)| [time_s * 1e9, amps * 1e3]);
        series.push(Series::line(name, points));
    }
    Chart::new("Waveforms from the harmonics, without DC", Across::Plain("Time (ns)"), "mA", series)
}

fn table(currents: &[CurrentJson]) -> Table {
    let row = |current: &CurrentJson| {
        vec![
            Cell::text(current.name),
            Cell::mhz(current.freq_hz),
            Cell::number(current.current_a.norm() * 1e3, 3),
            Cell::number(current.error_a * 1e3, 3),
            Cell::number(current.current_a.arg().to_degrees(), 1),
        ]
    };
    let headings = ["Trace", "MHz", "mA", "± mA", "Phase °"];
    Table::new("Mean currents, RMS, with 95 % error bars", &headings, currents.iter().map(row))
}

fn grid_map(grid: &CurrentGrid) -> Map {
    let sizes_ma: Vec<f64> = grid.currents_a.iter().map(|current| energy(current).sqrt() * 1e3).collect();
    let largest_ma = highest(&sizes_ma);
    // One phase for the whole map, so that the arrows show where current flows at one moment.
    let [x, y] = grid.currents_a[index_of_max(&sizes_ma).unwrap_or(0)];
    let [along_x, along_y] = swing(x, y);
    let turn = Phasor::cis(-(x * along_x + y * along_y).arg());
    let mut arrows = Vec::new();
    for (node, size_ma) in sizes_ma.iter().enumerate() {
        let share = size_ma / largest_ma;
        if share > FAINTEST_ARROW {
            let direction = grid.currents_a[node].map(|part| (part * turn).re);
            let length_m = LONGEST_ARROW * grid.lattice.step_x_m * share.sqrt();
            let [from, to] = stroke(grid.lattice.node(node), direction, length_m);
            arrows.push(Mark::Arrow { from, to });
        }
    }
    let values = grid.lattice.array(|node| sizes_ma[node]);
    Map::new("Current where the path is unknown", grid.lattice, values, "mA", Palette::Level).marked(arrows)
}
