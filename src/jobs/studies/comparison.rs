//! Did the fix work?

use super::emissions::{suits_plane_waves, usual_model};
use super::{Inputs, Outcome, placed};
use crate::analysis::compare::{SpotChange, compare};
use crate::analysis::dipoles::radiation::Radiator;
use crate::analysis::far_field::Aperture;
use crate::analysis::plane::Plane;
use crate::model::units::{LevelUnit, db, dbm, format_frequency};
use crate::model::{Error, Progress, Result, Scan};
use crate::report::figure::{Across, Chart, Map, Mark, Palette, Range, Series, share_range};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use serde_json::json;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CompareOptions {
    /// Otherwise each map is the peak over the band that the scans share.
    pub one_frequency: bool,
}

fn radiated_w(scan: &Scan, freq_hz: f64, by_plane_waves: bool, progress: &Progress) -> Result<f64> {
    let bin = scan.choose_frequency(Some(freq_hz))?;
    if by_plane_waves {
        return Ok(Aperture::of(&Plane::of(scan, bin, None)?)?.power_w());
    }
    crate::model::error::require!(scan.has_phase(), "it needs scans with phase");
    let model = usual_model(scan, bin, progress)?;
    Ok(Radiator::of(&model, &model.frequencies[0]).power_w())
}

pub(super) fn run(inputs: &Inputs, options: &CompareOptions, progress: &Progress) -> Result<Outcome> {
    let after = inputs.scan()?;
    let before = inputs
        .baseline
        .as_ref()
        .ok_or_else(|| {
            Error::invalid("choose another scan as the one before the fix")
                .cured_by(crate::model::Remedy::ChooseBaseline)
        })?
        .corrected(progress)?;
    crate::model::error::require!(!before.positions().is_empty(), "the scan before has no points");
    let found = compare(&before, after, inputs.freq_hz.filter(|_| options.one_frequency))?;
    let unit = LevelUnit::usual_for(after.quantities()[0]);
    let mut sheet = Sheet::new(
        format!("Before and after: {}", found.before.description),
        before.provenance.simulated || after.provenance.simulated,
    );
    sheet.fact("Before", &before.name);
    sheet.fact("After", &after.name);
    sheet.fact("Peak", format!("{:+.1} dB", found.peak_change_db));
    let heights_m =
        [&before, after].map(|scan| scan.positions().iter().map(|p| p.z_m).fold(f64::INFINITY, f64::min));
    sheet.warn_all(
        ((heights_m[0] - heights_m[1]).abs() > 1e-4)
            .then(|| "The scans are at different heights, which by itself changes the near field."),
    );
    let marks = Mark::ranked(found.spots.iter().map(|change| change.spot.position.xy()));
    let sides = [("Before", &found.before, &before), ("After", &found.after, after)];
    sheet.maps = sides
        .iter()
        .map(|(name, side, _)| {
            Map::of_levels(*name, side.lattice, &side.magnitudes, Some(unit)).marked(marks.clone())
        })
        .collect();
    share_range(&mut sheet.maps);
    let mut difference =
        Map::new("After less before", found.before.lattice, found.change_db.clone(), "dB", Palette::Signed);
    difference.range = Range::symmetric(difference.range.high.clamp(1.0, 20.0));
    sheet.maps.push(difference);
    let spectra = sides.iter().map(|(name, side, scan)| {
        Series::spectrum(*name, scan.freqs_hz(), side.spectrum.iter().map(|&magnitude| unit.level(magnitude)))
    });
    sheet.charts.push(Chart::new("Board maximum", Across::Frequency, unit.symbol(), spectra.collect()));

    let mut power_change_db = None;
    if let Some(freq_hz) = found.spots.first().map(|change| change.spot.freq_hz) {
        let by_plane_waves = suits_plane_waves(&before, freq_hz) && suits_plane_waves(after, freq_hz);
        let change = || {
            Ok::<_, Error>(
                dbm(radiated_w(after, freq_hz, by_plane_waves, progress)?)
                    - dbm(radiated_w(&before, freq_hz, by_plane_waves, progress)?),
            )
        };
        match change() {
            Ok(change_db) => {
                sheet.fact("Radiated power", format!("{change_db:+.1} dB at {}", format_frequency(freq_hz)));
                power_change_db = Some(change_db);
            }
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(reason) => sheet.fact("Radiated power", format!("Not compared: {reason}")),
        }
    }
    let row = |(index, SpotChange { spot, before, after }): (usize, &SpotChange)| {
        let levels =
            [unit.level(*before), unit.level(*after), db(after / before)].map(|level| Cell::number(level, 1));
        [vec![Cell::rank(index), Cell::mm(spot.position.x_m), Cell::mm(spot.position.y_m)], levels.to_vec()]
            .concat()
    };
    sheet.table(Table::new(
        format!("Hot spots, in {}", unit.symbol()),
        &["No.", "x mm", "y mm", "Before", "After", "Change dB"],
        found.spots.iter().enumerate().map(row),
    ));
    let entry = |SpotChange { spot, before, after }: &SpotChange| {
        placed(
            spot.position.xy(),
            json!({"freq_hz": spot.freq_hz, "before_db": unit.level(*before), "after_db": unit.level(*after), "change_db": db(after / before)}),
        )
    };
    let json = json!({"peak_change_db": found.peak_change_db, "power_change_db": power_change_db, "unit": unit.symbol(), "hotspots": found.spots.iter().map(entry).collect::<Vec<_>>()});
    Ok(Outcome::new(sheet, json))
}
