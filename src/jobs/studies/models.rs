//! Fitting a dipole model, and what it then predicts.

use super::{Inputs, Outcome, Publish, level_map, percent, placed, power_text, power_unit};
use crate::analysis::dipoles::radiation::{self, Radiator, all_field_channels, footprint};
use crate::analysis::dipoles::{self, FitOptions};
use crate::analysis::enclosure::{self, Enclosure, LEAKAGE_DISTANCE_M};
use crate::analysis::levels::{Component, Selection, board_spectrum};
use crate::model::dipole_model::{Dipole, DipoleKind, DipoleSet, Trust};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::units::{LevelUnit, dbm, format_frequency, format_mm, to_mm};
use crate::model::{Area, Axis, Channel, Field, Position, Progress, Quantity, Result, Xy};
use crate::physics::energy;
use crate::report::figure::{Across, Chart, Map, Mark, Palette, Series, share_range};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::sync::Arc;

const MOST_GLYPHS: usize = 150;
const FRAMES: usize = 80;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FitStudy {
    pub options: FitOptions,
    pub all_frequencies: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PredictOptions {
    pub z_m: f64,
}

/// The direction in the plane along which a phasor vector swings most.
pub(super) fn swing(x: crate::model::Phasor, y: crate::model::Phasor) -> [f64; 2] {
    let turn = crate::model::Phasor::cis(-(x * x + y * y).arg() / 2.0);
    [(x * turn).re, (y * turn).re]
}

/// A line of a length in metres, about a place.
pub(super) fn stroke(at: Xy, [dx, dy]: [f64; 2], length_m: f64) -> [Xy; 2] {
    let scale = length_m / 2.0 / dx.hypot(dy).max(f64::MIN_POSITIVE);
    [-scale, scale].map(|reach| Xy::new(at.x_m + dx * reach, at.y_m + dy * reach))
}

/// The strongest dipoles: arrows for currents, bars for magnetic moments, and dots for upright ones.
pub(super) fn glyphs(dipoles: &[Dipole], freq_hz: f64, area: Area) -> Vec<Mark> {
    let mut marks = Vec::new();
    for kind in [DipoleKind::Magnetic, DipoleKind::Electric] {
        let size = |dipole: &Dipole| dipole.strength(freq_hz);
        let mut own: Vec<&Dipole> = dipoles.iter().filter(|dipole| dipole.kind == kind).collect();
        own.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let (largest, least) =
            (own.first().map_or(1.0, |dipole| size(dipole)), if own.len() > 40 { 0.3 } else { 0.02 });
        for dipole in own.into_iter().take(MOST_GLYPHS).filter(|dipole| size(dipole) > least * largest) {
            let (at, share, [x, y, z]) = (dipole.position.xy(), size(dipole) / largest, dipole.moment);
            let [from, to] =
                stroke(at, swing(x, y), 0.05 * area.width_m().max(area.depth_m()) * share.sqrt());
            marks.push(match kind {
                _ if z.norm_sqr() > energy(&[x, y]) => Mark::Dot { at, size: share },
                DipoleKind::Electric => Mark::Arrow { from, to },
                DipoleKind::Magnetic => Mark::Bar { from, to },
            });
        }
    }
    marks
}

fn add_trust(sheet: &mut Sheet, trust: Trust) -> Value {
    sheet.fact("Residual", percent(trust.residual));
    sheet.fact("On unused points", percent(trust.held_out_error));
    sheet.fact("Correlation", percent(trust.correlation));
    sheet.warn((trust.held_out_error > 0.3).then(|| "The model misses the points that it did not use by over 30 %: check the heights, the area and the noise.".into()));
    json!({"residual": trust.residual, "held_out_error": trust.held_out_error, "correlation": trust.correlation})
}

pub(super) fn fit(
    inputs: &Inputs,
    study: &FitStudy,
    progress: &Progress,
    publish: Publish,
) -> Result<Outcome> {
    let joined = inputs
        .second
        .as_ref()
        .map(|second| inputs.scan()?.joined(&*second.corrected(progress)?))
        .transpose()?;
    let (scan, options) = (joined.as_ref().unwrap_or(inputs.scan()?), &study.options);
    let (spectrum, area) = (board_spectrum(scan), scan.area().unwrap_or_default());
    let shown = if study.all_frequencies && inputs.freq_hz.is_none() {
        crate::analysis::levels::index_of_max(&spectrum).unwrap_or(0)
    } else {
        inputs.bin()?
    };
    let freq_hz = scan.freqs_hz()[shown];
    let mut sheet =
        Sheet::new(format!("Equivalent dipoles at {}", format_frequency(freq_hz)), scan.provenance.simulated);
    sheet.maps.push(level_map("Measured", scan, &Selection::at(scan, shown)));
    let watch = |dipoles: Vec<Dipole>| {
        let mut interim = sheet.clone();
        interim.maps[0].marks = glyphs(&dipoles, freq_hz, area);
        publish(Outcome::new(interim, json!({})));
    };
    let main = dipoles::fit(
        scan,
        shown,
        options,
        &if study.all_frequencies { progress.part() } else { progress.clone() },
        &watch,
    )?;
    let mut sets = Vec::new();
    for bin in
        (0..spectrum.len()).filter(|&bin| bin == shown || (study.all_frequencies && spectrum[bin] > 0.0))
    {
        progress.step(bin, spectrum.len())?;
        sets.push(if bin == shown {
            main.set.clone()
        } else {
            dipoles::fit(scan, bin, options, &progress.part(), &drop)?.set
        });
    }
    let model = dipoles::model(scan, options, sets);
    sheet.maps.push(level_map("Modelled", &main.modelled, &Selection::at(&main.modelled, 0)).marked(glyphs(
        &main.set.dipoles,
        freq_hz,
        area,
    )));
    sheet.maps.push(level_map("Residual", &main.residual, &Selection::at(&main.residual, 0)));
    sheet.maps[1].marks.extend(options.area.map(|area| Mark::outline(area, "")));
    share_range(&mut sheet.maps);
    let power_w = Radiator::of(&model, &main.set).power_w();
    sheet.fact("Dipoles", main.set.dipoles.len());
    let mut json = add_trust(&mut sheet, main.set.trust);
    sheet.fact("Radiated power", power_text(power_w, model.relative));
    sheet.warn((!main.calibrated).then(|| "The scan is uncalibrated volts: levels are relative.".into()));
    sheet.warn(
        scan.channels()
            .any(|channel| channel.axis().is_none())
            .then(|| "The probe's orientation is not stated, and is taken as x.".into()),
    );
    if let Some(curve) = &main.l_curve {
        sheet.fact("Regularisation", format!("{:.2e}", curve.chosen.parameter));
        json["regularisation"] = json!(curve.chosen.parameter);
    }
    if let Some(spread_db) = main.power_spread_db {
        let advice = if scan.layers().len() > 1 { "" } else { " A second height would pin it down." };
        sheet.warn([format!("Fitted without phase. Starts that fit about as well differ by {spread_db:.1} dB in power; trust the power to no better than 2 dB, and the pattern less.{advice}")]);
        json["power_spread_db"] = json!(spread_db);
    }
    if model.frequencies.len() > 1 {
        let row = |set: &DipoleSet| {
            vec![
                Cell::mhz(set.freq_hz),
                Cell::number(set.trust.residual * 100.0, 1),
                Cell::number(set.trust.held_out_error * 100.0, 1),
                Cell::number(dbm(Radiator::of(&model, set).power_w()), 1),
            ]
        };
        sheet.table(Table::new(
            "By frequency",
            &["MHz", "Residual %", "Unused %", power_unit(model.relative)],
            model.frequencies.iter().map(row),
        ));
    }
    (json["dipoles"], json["trp_dbm"], json["freq_hz"]) =
        (json!(main.set.dipoles.len()), json!(dbm(power_w)), json!(freq_hz));
    Ok(Outcome { model: Some(Arc::new(model)), l_curve: main.l_curve, ..Outcome::new(sheet, json) })
}

fn plane_over(area: Area, z_m: f64, nodes: f64) -> (Lattice, Vec<Position>) {
    let lattice = Lattice::filling(area, (area.width_m().max(area.depth_m()) / nodes).max(1e-6));
    (lattice, lattice.nodes().map(|place| place.at_height(z_m)).collect())
}

fn chosen_set(inputs: &Inputs) -> Result<&DipoleSet> {
    let model = inputs.model()?;
    model.at(inputs.freq_hz.filter(|_| inputs.scan.is_none() || model.frequencies.len() > 1))
}

pub(super) fn predict(inputs: &Inputs, options: &PredictOptions, progress: &Progress) -> Result<Outcome> {
    let (model, set) = (inputs.model()?, chosen_set(inputs)?);
    let clearance_m = set
        .dipoles
        .iter()
        .map(|dipole| (dipole.position.z_m - options.z_m).abs())
        .fold(f64::INFINITY, f64::min);
    require!((1e-6..1e3).contains(&clearance_m), "the plane must lie above or below the dipoles");
    let area = footprint(set).grown(clearance_m.max(2e-3));
    let (_, positions) = plane_over(
        inputs.scan.as_ref().and_then(|scan| scan.area()).map_or(area, |scanned| scanned.union(area)),
        options.z_m,
        60.0,
    );
    let field = radiation::predict(model, &[set], &positions, &all_field_channels(), progress)?;
    let mut sheet = Sheet::new(
        format!("The model's field at z = {} and {}", format_mm(options.z_m), format_frequency(set.freq_hz)),
        model.simulated,
    );
    for quantity in field.quantities() {
        let (gridding, selection) = (
            crate::analysis::grid::Gridding::for_display(&field, &field.layers()[0]),
            Selection { component: Component::Total(quantity), ..Selection::at(&field, 0) },
        );
        let unit = (!model.relative).then(|| LevelUnit::usual_for(quantity));
        sheet.maps.push(Map::of_levels(
            selection.component.name(),
            gridding.lattice,
            &gridding.magnitudes(&selection.magnitudes(&field)),
            unit,
        ));
    }
    sheet.warn(field.provenance.warnings.clone());
    Ok(Outcome { scan: Some(Arc::new(field)), ..Outcome::new(sheet, json!({"points": positions.len()})) })
}

pub(super) fn enclosure(inputs: &Inputs, enclosure: &Enclosure, progress: &Progress) -> Result<Outcome> {
    let stand_in = enclosure::test_source(inputs.freq_hz.unwrap_or(1e9));
    let (model, set) = if inputs.model.is_some() {
        (&**inputs.model()?, chosen_set(inputs)?)
    } else {
        (&stand_in, &stand_in.frequencies[0])
    };
    let found = enclosure::solve(enclosure, model, set, progress)?;
    let mut sheet =
        Sheet::new(format!("In the enclosure at {}", format_frequency(found.freq_hz)), model.simulated);
    sheet.warn(inputs.model.is_none().then(|| {
        "There is no model, so a test current of 1 mA·m along each axis stands in for the board.".into()
    }));
    sheet.warn(
        model.relative.then(|| "The model was fitted to uncalibrated volts: levels are relative.".into()),
    );
    let (level, unit) =
        (|v_m: f64| LevelUnit::DbuvM.level(v_m), if model.relative { "dB (relative)" } else { "dBµV/m" });
    let inside_v_m = energy(&found.probe_v_m).sqrt();
    sheet.fact("At the probe", format!("{:.1} {unit}", level(inside_v_m)));
    for (index, &v_m) in found.leakage_now_v_m.iter().enumerate() {
        sheet.fact(
            &format!("Aperture {}", index + 1),
            format!("{:.1} {unit}, {} outside", level(v_m), format_mm(LEAKAGE_DISTANCE_M)),
        );
    }
    sheet.fact("Cell", format_mm(found.cell_m));
    let values = found.map_v_m.iter().map(|&v_m| level(v_m)).collect();
    let mut map = Map::new(
        format!("Total E at z = {}", format_mm(enclosure.probe_at.z_m)),
        found.map_lattice,
        values,
        unit,
        Palette::Level,
    );
    map.marks = vec![
        Mark::outline(Area::between(Xy::default(), enclosure.size.xy()), ""),
        Mark::Dot { at: enclosure.probe_at.xy(), size: 0.7 },
    ];
    (map.on_board, map.range.low) =
        (false, map.range.high - if enclosure.openings.is_empty() { 40.0 } else { 60.0 });
    sheet.maps.push(map);
    let series = |name: String, v_m: &[f64]| {
        Series::spectrum(name, &found.freqs_hz, v_m.iter().map(|&v_m| level(v_m)))
    };
    let mut all = vec![series("At the probe".into(), &found.inside_v_m)];
    all.extend(
        found
            .leakage_v_m
            .iter()
            .enumerate()
            .map(|(index, v_m)| series(format!("Outside aperture {}", index + 1), v_m)),
    );
    sheet.charts.push(Chart::new(
        "If the dipoles kept their moments at every frequency",
        Across::Frequency,
        unit,
        all,
    ));
    sheet.table(Table::new(
        "Resonances",
        &["No.", "MHz"],
        found
            .resonances_hz
            .iter()
            .enumerate()
            .map(|(index, f)| vec![Cell::rank(index), Cell::number(f / 1e6, 1)]),
    ));
    let json = json!({
        "freq_hz": found.freq_hz, "resonances_hz": found.resonances_hz, "cell_mm": to_mm(found.cell_m), "inside_dbuv_m": level(inside_v_m),
        "inside_v_m": found.probe_v_m, "leakage_dbuv_m": found.leakage_now_v_m.iter().map(|&v_m| level(v_m)).collect::<Vec<_>>(),
    });
    Ok(Outcome::new(sheet, json))
}

pub(super) fn time_domain(inputs: &Inputs, options: &FitOptions, progress: &Progress) -> Result<Outcome> {
    let scan = inputs.scan()?;
    let found = dipoles::time_domain::fit(scan, options, progress)?;
    let (model, times_s, first) = (&found.model, found.timebase.times_s(600), &found.model.frequencies[0]);
    let mut sheet = Sheet::new("Moments against time", scan.provenance.simulated);
    sheet.fact("Dipoles", first.dipoles.len());
    let mut json = add_trust(&mut sheet, found.trust);
    sheet.warn(model.relative.then(|| "The scan is uncalibrated volts: levels are relative.".into()));
    sheet.warn(scan.provenance.record_start_s.is_none().then(|| "Waveforms are right only if every harmonic's phase is referred to one fundamental. They have no DC.".into()));
    let (mut entries, mut series) = (Vec::new(), [Vec::new(), Vec::new()]);
    let mut marks: Vec<Mark> =
        first.dipoles.iter().map(|dipole| Mark::Dot { at: dipole.position.xy(), size: 0.4 }).collect();
    for (index, dipole) in first.dipoles.iter().enumerate() {
        let moments = Axis::ALL.map(|axis| found.moment(index, axis.index(), &times_s));
        let name = |axis: Axis| {
            format!(
                "{} {}{}",
                index + 1,
                if dipole.kind == DipoleKind::Electric { 'P' } else { 'M' },
                axis.name()
            )
        };
        series[dipole.kind as usize].extend(Axis::ALL.map(|axis| {
            let points = times_s.iter().zip(&moments[axis.index()]).map(|(t, moment)| [t * 1e9, *moment]);
            (index, Series::line(name(axis), points))
        }));
        entries.push(placed(
            dipole.position.xy(),
            json!({"kind": dipole.kind, "moment": {"x": moments[0], "y": moments[1], "z": moments[2]}}),
        ));
    }
    for (mut series, title) in
        series.into_iter().zip([["Current moments", "A·m"], ["Magnetic moments", "A·m²"]])
    {
        let peak = |(_, series): &(usize, Series)| {
            series.points.iter().map(|point| point[1].abs()).fold(0.0, f64::max)
        };
        series.sort_by(|a, b| peak(b).total_cmp(&peak(a)));
        let floor = 0.02 * series.first().map_or(0.0, peak);
        let mut strongest = Vec::new();
        for (index, series) in series.into_iter().filter(|series| peak(series) > floor).take(6) {
            marks[index] = Mark::Numbered { at: first.dipoles[index].position.xy(), number: index + 1 };
            strongest.push(series);
        }
        sheet.charts.extend((!strongest.is_empty()).then(|| {
            Chart::new(
                title[0],
                Across::Plain("Time (ns)"),
                if model.relative { "relative" } else { title[1] },
                strongest,
            )
        }));
    }

    let seen = scan.channels().next().unwrap_or(Channel::Hx);
    let field = crate::analysis::plane::sensed_field(scan, seen.quantity());
    let channel = Channel::of(Quantity::Field(field), seen.axis().unwrap_or(Axis::X));
    let (lattice, positions) = plane_over(scan.area().unwrap_or_default(), scan.positions()[0].z_m, 48.0);
    let predicted = radiation::predict(
        model,
        &model.frequencies.iter().collect::<Vec<_>>(),
        &positions,
        &[channel],
        progress,
    )?;
    let frame = |time_s: f64| {
        let weights = found.timebase.weights(time_s);
        let value = |point: usize| {
            weights
                .iter()
                .enumerate()
                .map(|(bin, weight)| (weight * predicted.value(point, 0, bin).unwrap_or_default()).re)
                .sum()
        };
        let unit = if model.relative {
            "relative"
        } else if field == Field::H {
            "A/m"
        } else {
            "V/m"
        };
        Map::new(
            format!("Predicted {channel} at {:.3} ns", time_s * 1e9),
            lattice,
            (0..positions.len()).map(value).collect(),
            unit,
            Palette::Signed,
        )
        .marked(marks.clone())
    };
    sheet.frames = found.timebase.times_s(FRAMES).into_iter().map(frame).collect();
    share_range(&mut sheet.frames);
    (json["dipoles"], json["times_s"], json["waveforms"]) =
        (json!(entries.len()), json!(times_s), json!(entries));
    Ok(Outcome { model: Some(Arc::new(found.model)), ..Outcome::new(sheet, json) })
}
