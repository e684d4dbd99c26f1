//! The currents on the board: on known traces, and found with no layout.

use super::models::{glyphs, stroke, swing};
use super::{Inputs, Outcome, level_map, percent, placed};
use crate::analysis::currents::{self, CurrentGrid, CurrentOptions};
use crate::analysis::levels::{Selection, board_spectrum, highest, index_of_max};
use crate::analysis::locate::{self, LocateOptions};
use crate::analysis::waveform::Timebase;
use crate::formats::{self, TableHints};
use crate::model::layout::Layout;
use crate::model::units::{format_frequency, to_mm};
use crate::model::{Axis, Phasor, Progress, Result};
use crate::physics::energy;
use crate::report::figure::{Across, Chart, Map, Mark, Palette, Series, share_range};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::sync::Arc;

const MOST_CURVES: usize = 6;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CurrentsStudy {
    pub options: CurrentOptions,
    pub all_frequencies: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LocateStudy {
    pub options: LocateOptions,
    pub all_frequencies: bool,
}

impl Mark {
    /// A layout's outline and traces.
    pub fn of_layout(layout: &Layout) -> Vec<Self> {
        let label = |name: &str| if layout.traces.len() > 12 { String::new() } else { name.into() };
        let traces = layout.traces.iter().map(|trace| Self::Path {
            points: trace.path.iter().map(|p| p.xy()).collect(),
            label: label(&trace.name),
        });
        traces.chain(layout.outline.map(|outline| Self::outline(outline, ""))).collect()
    }
}

fn grid_map(grid: &CurrentGrid) -> Map {
    let sizes_ma: Vec<f64> = grid.currents_a.iter().map(|current| energy(current).sqrt() * 1e3).collect();
    let largest = highest(&sizes_ma);
    // One phase for the whole map, so that the arrows show where current flows at one moment.
    let [x, y] = grid.currents_a[index_of_max(&sizes_ma).unwrap_or(0)];
    let [along_x, along_y] = swing(x, y);
    let turn = Phasor::cis(-(x * along_x + y * along_y).arg());
    let arrow = |node: usize| {
        let [from, to] = stroke(
            grid.lattice.node(node),
            grid.currents_a[node].map(|part| (part * turn).re),
            1.1 * grid.lattice.step_x_m * (sizes_ma[node] / largest).sqrt(),
        );
        Mark::Arrow { from, to }
    };
    let arrows = (0..sizes_ma.len()).filter(|&node| sizes_ma[node] > 0.15 * largest).map(arrow).collect();
    let values = grid.lattice.array(|node| sizes_ma[node]);
    Map::new("Current where the path is unknown", grid.lattice, values, "mA", Palette::Level).marked(arrows)
}

pub(super) fn currents(inputs: &Inputs, study: &CurrentsStudy, progress: &Progress) -> Result<Outcome> {
    let (scan, layout) = (inputs.scan()?, &inputs.layout);
    let spectrum = board_spectrum(scan);
    let bins: Vec<usize> = if study.all_frequencies {
        (0..spectrum.len()).filter(|&bin| spectrum[bin] > 0.0).collect()
    } else {
        vec![inputs.bin()?]
    };
    let hints =
        TableHints { freq_hz: inputs.freq_hz.or(scan.freqs_hz().first().copied()), ..TableHints::default() };
    let named =
        layout.traces.iter().enumerate().filter_map(|(index, trace)| Some((index, trace.transfer.as_ref()?)));
    let transfers =
        named.map(|(index, path)| Ok((index, formats::import(path, &hints)?.scan))).collect::<Result<_>>()?;
    let found = currents::estimate(scan, &bins, layout, &transfers, &study.options, progress)?;
    let wanted = inputs
        .freq_hz
        .map_or(index_of_max(&spectrum).unwrap_or(0), |freq_hz| scan.nearest_frequency(freq_hz));
    let shown_index = bins.iter().position(|&bin| bin == wanted).unwrap_or(0);
    let shown = &found.frequencies[shown_index];

    let mut sheet =
        Sheet::new(format!("Currents at {}", format_frequency(shown.freq_hz)), scan.provenance.simulated);
    sheet.fact("Residual", percent(shown.residual));
    if let Some(offset) = found.offset {
        sheet.fact("Scan moved by", offset);
    }
    sheet.warn_all(found.warnings.clone());
    sheet.warn_all((shown.residual > 0.3).then(|| "These paths leave much of the field unexplained, so the error bars are too small: check their positions, or add a grid of unknown currents."));
    sheet.maps.push(
        level_map("Measured", scan, &Selection::at(scan, bins[shown_index])).marked(Mark::of_layout(layout)),
    );
    sheet.maps.extend(shown.grid.as_ref().map(grid_map));
    let mut ranked: Vec<usize> = (0..layout.traces.len()).collect();
    ranked.sort_by(|&a, &b| shown.traces[b].current_a.norm().total_cmp(&shown.traces[a].current_a.norm()));
    let long = ranked
        .iter()
        .filter(|&&trace| shown.traces[trace].forward_and_backward_a.is_some())
        .take(MOST_CURVES);
    let profiles: Vec<Series> = long
        .map(|&trace| {
            Series::line(
                &layout.traces[trace].name,
                shown.traces[trace].profile.iter().map(|p| [p.along_m * 1e3, p.current_a.norm() * 1e3]),
            )
        })
        .collect();
    sheet.charts.extend(
        (!profiles.is_empty()).then(|| {
            Chart::new("Along each long trace", Across::Plain("Along the trace (mm)"), "mA", profiles)
        }),
    );
    let mut json = json!({"residual": shown.residual, "offset_mm": found.offset.map(|offset| offset.to_array().map(to_mm))});
    if let Some(timebase) =
        Timebase::of(scan).ok().filter(|_| bins.len() == spectrum.len() && !ranked.is_empty())
    {
        let times_s = timebase.times_s(400);
        let waveform = |trace: usize| {
            timebase.waveform(
                &found.frequencies.iter().map(|at| at.traces[trace].current_a).collect::<Vec<_>>(),
                &times_s,
            )
        };
        let series = ranked.iter().take(MOST_CURVES).map(|&trace| {
            Series::line(
                &layout.traces[trace].name,
                times_s.iter().zip(waveform(trace)).map(|(t, amps)| [t * 1e9, amps * 1e3]),
            )
        });
        sheet.charts.push(Chart::new(
            "Waveforms from the harmonics, without DC",
            Across::Plain("Time (ns)"),
            "mA",
            series.collect(),
        ));
        json["waveforms"] = layout
            .traces
            .iter()
            .enumerate()
            .map(|(index, trace)| json!({"name": trace.name, "current_a": waveform(index)}))
            .collect();
        json["times_s"] = json!(times_s);
    }
    let each = || {
        found.frequencies.iter().flat_map(|at| {
            layout.traces.iter().zip(&at.traces).map(move |(trace, current)| (at.freq_hz, trace, current))
        })
    };
    let rows = each().map(|(freq_hz, trace, current)| {
        let [size, error] =
            [current.current_a.norm(), current.error_a].map(|amps| Cell::number(amps * 1e3, 3));
        vec![
            Cell::text(&trace.name),
            Cell::mhz(freq_hz),
            size,
            error,
            Cell::number(current.current_a.arg().to_degrees(), 1),
        ]
    });
    sheet.summary.tables.extend((!ranked.is_empty()).then(|| {
        Table::new(
            "Mean currents, RMS, with 95 % error bars",
            &["Trace", "MHz", "mA", "± mA", "Phase °"],
            rows,
        )
    }));
    json["currents"] = each()
        .map(|(freq_hz, trace, current)| {
            let profile: Vec<_> = current.profile.iter().map(|point| json!({"along_mm": to_mm(point.along_m), "current_a": point.current_a})).collect();
            let waves = current.forward_and_backward_a;
            json!({
                "name": trace.name, "freq_hz": freq_hz, "current_a": current.current_a, "error_a": current.error_a, "profile": profile,
                "forward_a": waves.map(|[forward, _]| forward), "backward_a": waves.map(|[_, backward]| backward),
            })
        })
        .collect();
    if let Some(grid) = &shown.grid {
        json["grid"] = grid
            .lattice
            .nodes()
            .zip(&grid.currents_a)
            .map(|(place, [x, y])| placed(place, json!({"ix_a": x, "iy_a": y})))
            .collect();
    }
    Ok(Outcome::new(sheet, json))
}

pub(super) fn locate(inputs: &Inputs, study: &LocateStudy, progress: &Progress) -> Result<Outcome> {
    let scan = inputs.scan()?;
    let is_broadband =
        study.all_frequencies || (scan.provenance.record_start_s.is_some() && inputs.freq_hz.is_none());
    let mut found =
        locate::locate(scan, (!is_broadband).then(|| inputs.bin()).transpose()?, &study.options, progress)?;
    let set = found.model.frequencies[0].clone();
    let mut sheet = Sheet::new(
        format!("Current elements at {}", format_frequency(set.freq_hz)),
        scan.provenance.simulated,
    );
    sheet.fact("Elements", found.elements.len());
    sheet.fact("Residual", percent(set.trust.residual));
    sheet.warn_all((set.trust.residual > 0.3).then(|| "A few short currents leave much of this field unexplained: check the source height and the ground plane, or fit dipoles."));
    sheet.warn_all(found.model.relative.then(|| "The scan is uncalibrated volts: moments are relative."));
    for (axis, values) in Axis::ALL.into_iter().zip(&found.maps) {
        let own: Vec<_> = set
            .dipoles
            .iter()
            .zip(&found.elements)
            .filter(|(_, element)| element.direction == axis)
            .map(|(dipole, _)| *dipole)
            .collect();
        let title = if study.options.method == locate::Locator::Tlm {
            format!("Time-reversed E{} on the source plane", axis.name())
        } else {
            format!("Correlation with J{}", axis.name())
        };
        sheet.maps.push(
            Map::new(title, found.lattice, values.clone(), "of the best", Palette::Level).marked(glyphs(
                &own,
                set.freq_hz,
                found.lattice.area().grown(found.lattice.area().width_m() / 2.0),
            )),
        );
    }
    share_range(&mut sheet.maps);
    let moments: Vec<Phasor> = set
        .dipoles
        .iter()
        .zip(&found.elements)
        .map(|(dipole, element)| dipole.moment[element.direction.index()])
        .collect();
    let rows = found.elements.iter().zip(&moments).enumerate().map(|(index, (element, moment))| {
        let (at, size) = (element.position, Cell::Number(format!("{:.3e}", moment.norm())));
        vec![
            Cell::rank(index),
            Cell::mm(at.x_m),
            Cell::mm(at.y_m),
            Cell::text(element.direction.name()),
            size,
            Cell::number(moment.arg().to_degrees(), 0),
        ]
    });
    sheet.table(Table::new(
        "Elements",
        &["No.", "x mm", "y mm", "Along", if found.model.relative { "Moment" } else { "A·m" }, "Phase °"],
        rows,
    ));
    let sources: Vec<_> = found
        .elements
        .iter()
        .zip(&moments)
        .map(|(element, moment)| {
            placed(element.position.xy(), json!({"direction": element.direction, "moment_a_m": moment}))
        })
        .collect();
    found.model.frequencies.sort_by(|a, b| a.freq_hz.total_cmp(&b.freq_hz));
    Ok(Outcome {
        model: Some(Arc::new(found.model)),
        ..Outcome::new(
            sheet,
            json!({"sources": sources, "freq_hz": set.freq_hz, "residual": set.trust.residual}),
        )
    })
}
