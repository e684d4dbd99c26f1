//! Fitting a dipole model, and what it then predicts.

use super::{Inputs, Outcome, Publish, level_map, percent, power_text, power_unit};
use crate::analysis::dipoles::radiation::{self, Radiator, all_field_channels, footprint};
use crate::analysis::dipoles::{self, FitOptions};
use crate::analysis::levels::{Component, Selection, board_spectrum};
use crate::model::dipole_model::{Dipole, DipoleKind, DipoleSet, FitQuality};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::units::{LevelUnit, dbm, format_frequency, format_mm};
use crate::model::{Area, Position, Progress, Result, Xy};
use crate::physics::energy;
use crate::report::figure::{Map, Mark, share_range};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::sync::Arc;

const MOST_GLYPHS: usize = 150;
/// A source that is spread over many dipoles can radiate most, so even a faint peak gets a glyph.
const FAINTEST_GLYPH: f64 = 0.005;
/// Of the longest. Any shorter, its direction could not be seen.
const SHORTEST_GLYPH: f64 = 0.5;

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
    let size = |dipole: &Dipole| dipole.strength(freq_hz);
    let faintest = FAINTEST_GLYPH * dipoles.iter().map(size).fold(0.0, f64::max);
    let apart_m = 0.08 * area.width_m().max(area.depth_m());
    let is_local_peak = |dipole: &Dipole| {
        let outshines = |other: &Dipole| {
            other.position.distance_m(dipole.position) < apart_m && size(other) > size(dipole)
        };
        size(dipole) > faintest && !dipoles.iter().any(outshines)
    };
    for kind in [DipoleKind::Magnetic, DipoleKind::Electric] {
        let mut own: Vec<&Dipole> = dipoles.iter().filter(|dipole| dipole.kind == kind).collect();
        own.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let (largest, least) =
            (own.first().map_or(1.0, |dipole| size(dipole)), if own.len() > 40 { 0.3 } else { 0.02 });
        let is_shown = |dipole: &&Dipole| size(dipole) > least * largest || is_local_peak(dipole);
        for dipole in own.into_iter().filter(is_shown).take(MOST_GLYPHS) {
            let (at, share, [x, y, z]) = (dipole.position.xy(), size(dipole) / largest, dipole.moment);
            let [from, to] = stroke(
                at,
                swing(x, y),
                0.05 * area.width_m().max(area.depth_m()) * share.sqrt().max(SHORTEST_GLYPH),
            );
            marks.push(match kind {
                _ if z.norm_sqr() > energy(&[x, y]) => Mark::Dot { at, size: share },
                DipoleKind::Electric => Mark::Arrow { from, to },
                DipoleKind::Magnetic => Mark::Bar { from, to },
            });
        }
    }
    marks
}

pub(super) fn add_trust(sheet: &mut Sheet, trust: FitQuality) -> Value {
    sheet.fact("Residual", percent(trust.residual));
    sheet.fact("On unused points", percent(trust.held_out_error));
    sheet.fact("Correlation", percent(trust.correlation));
    sheet.warn_all((trust.held_out_error > 0.3).then(|| "The model misses the points that it did not use by over 30 %: check the heights, the area and the noise."));
    sheet.warn_all(trust.blind_to.map(|spot| spot.warning()));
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
    sheet.warn_all((!main.calibrated).then(|| "The scan is uncalibrated volts: levels are relative."));
    sheet.warn_all(
        scan.channels()
            .any(|channel| channel.axis().is_none())
            .then(|| "The probe's orientation is not stated, and is taken as x."),
    );
    if let Some(curve) = &main.l_curve {
        sheet.fact("Regularisation", format!("{:.2e}", curve.chosen.parameter));
        json["regularisation"] = json!(curve.chosen.parameter);
    }
    if let Some(spread_db) = main.power_spread_db {
        let advice = if scan.layers().len() > 1 {
            "Trust it to 2 dB where both heights stand well above the noise, and to 7 dB where they do not; trust the pattern less."
        } else {
            "From one height it can still be 10 dB off; a second height would pin it down."
        };
        sheet.warn_all([format!("Fitted without phase. Starts that fit about as well differ by {spread_db:.1} dB in power. {advice}")]);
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

pub(super) fn plane_over(area: Area, z_m: f64, nodes: f64) -> (Lattice, Vec<Position>) {
    let lattice = Lattice::filling(area, (area.width_m().max(area.depth_m()) / nodes).max(1e-6));
    (lattice, lattice.nodes().map(|place| place.at_height(z_m)).collect())
}

pub(super) fn chosen_set(inputs: &Inputs) -> Result<&DipoleSet> {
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
    sheet.warn_all(field.provenance.warnings.clone());
    Ok(Outcome { scan: Some(Arc::new(field)), ..Outcome::new(sheet, json!({"points": positions.len()})) })
}
