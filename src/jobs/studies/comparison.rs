//! Did the fix work?

use super::fit::usual_model;
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::compare::{Comparison, SpotChange, compare};
use crate::analysis::dipoles::radiation::Radiator;
use crate::analysis::emission::suits_plane_waves;
use crate::analysis::far_field::Aperture;
use crate::analysis::plane::Plane;
use crate::model::error::require;
use crate::model::units::{LevelUnit, db, dbm, format_frequency};
use crate::model::{Error, Progress, Result, Scan, Xy};
use crate::report::figure::{Across, Chart, Map, Mark, Palette, Range, Series, share_range};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};

const SAME_HEIGHT_M: f64 = 1e-4;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CompareOptions {
    /// Otherwise each map is the peak over the band that the scans share.
    pub one_frequency: bool,
}

enum PowerChange {
    Known { change_db: f64, freq_hz: f64 },
    Unknown(Error),
}

#[derive(Serialize)]
struct Json {
    peak_change_db: f64,
    power_change_db: Option<f64>,
    unit: &'static str,
    hotspots: Vec<SpotJson>,
}

#[derive(Serialize)]
struct SpotJson {
    #[serde(flatten)]
    place: Xy,
    freq_hz: f64,
    before_db: f64,
    after_db: f64,
    change_db: f64,
}

impl Question for CompareOptions {
    fn about(&self) -> About {
        About { name: "Compare", purpose: "The selected scan against one from before a fix.", button: None }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: self.one_frequency, baseline: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let after = inputs.scan(progress)?;
        let before = inputs.baseline(progress)?;
        let found = compare(&before, &after, inputs.freq_hz().filter(|_| self.one_frequency))?;
        let power = power_change(&before, &after, &found, progress)?;

        let unit = LevelUnit::usual_for(after.quantities()[0]);
        let spot_json = |SpotChange { spot, before, after }: &SpotChange| SpotJson {
            place: spot.position.xy(),
            freq_hz: spot.freq_hz,
            before_db: unit.level(*before),
            after_db: unit.level(*after),
            change_db: db(after / before),
        };
        let mut json = Json {
            peak_change_db: found.peak_change_db,
            power_change_db: None,
            unit: unit.symbol(),
            hotspots: found.spots.iter().map(spot_json).collect(),
        };
        let mut sheet = sheet(&before, &after, &found, unit);
        match power {
            PowerChange::Known { change_db, freq_hz } => {
                sheet.fact("Radiated power", format!("{change_db:+.1} dB at {}", format_frequency(freq_hz)));
                json.power_change_db = Some(change_db);
            }
            PowerChange::Unknown(reason) => sheet.fact("Radiated power", format!("Not compared: {reason}")),
        }
        sheet.table(spot_table(&json.hotspots, unit));
        Ok(Outcome::new(sheet, json))
    }
}

fn radiated_dbm(scan: &Scan, freq_hz: f64, by_plane_waves: bool, progress: &Progress) -> Result<f64> {
    let bin = scan.choose_frequency(Some(freq_hz))?;
    if by_plane_waves {
        return Ok(dbm(Aperture::of(&Plane::of(scan, bin, None)?)?.power_w()));
    }
    require!(scan.has_phase(), "it needs scans with phase");
    let model = usual_model(scan, bin, progress)?;
    Ok(dbm(Radiator::of(&model, &model.frequencies[0]).power_w()))
}

/// At the frequency of the strongest hot spot.
fn power_change(before: &Scan, after: &Scan, found: &Comparison, progress: &Progress) -> Result<PowerChange> {
    let Some(freq_hz) = found.spots.first().map(|change| change.spot.freq_hz) else {
        return Ok(PowerChange::Unknown(Error::invalid("there is no hot spot")));
    };
    let by_plane_waves = suits_plane_waves(before, freq_hz) && suits_plane_waves(after, freq_hz);
    let power_dbm = |scan| radiated_dbm(scan, freq_hz, by_plane_waves, progress);
    match power_dbm(after).and_then(|after_dbm| Ok(after_dbm - power_dbm(before)?)) {
        Ok(change_db) => Ok(PowerChange::Known { change_db, freq_hz }),
        Err(Error::Cancelled) => Err(Error::Cancelled),
        Err(reason) => Ok(PowerChange::Unknown(reason)),
    }
}

fn sheet(before: &Scan, after: &Scan, found: &Comparison, unit: LevelUnit) -> Sheet {
    let simulated = before.provenance.simulated || after.provenance.simulated;
    let mut sheet = Sheet::new(format!("Before and after: {}", found.before.description), simulated);
    sheet.fact("Before", &before.name);
    sheet.fact("After", &after.name);
    sheet.fact("Peak", format!("{:+.1} dB", found.peak_change_db));
    let lowest_m = |scan: &Scan| scan.positions().iter().map(|at| at.z_m).fold(f64::INFINITY, f64::min);
    if (lowest_m(before) - lowest_m(after)).abs() > SAME_HEIGHT_M {
        sheet.warn("The scans are at different heights, which by itself changes the near field.");
    }
    let marks = Mark::ranked(found.spots.iter().map(|change| change.spot.position.xy()));
    let mut spectra = Vec::new();
    for (name, side, scan) in [("Before", &found.before, before), ("After", &found.after, after)] {
        sheet
            .maps
            .push(Map::of_levels(name, side.lattice, &side.magnitudes, Some(unit)).marked(marks.clone()));
        let levels = side.spectrum.iter().map(|&magnitude| unit.level(magnitude));
        spectra.push(Series::spectrum(name, scan.freqs_hz(), levels));
    }
    share_range(&mut sheet.maps);
    let mut difference =
        Map::new("After less before", found.before.lattice, found.change_db.clone(), "dB", Palette::Signed);
    difference.range = Range::symmetric(difference.range.high.clamp(1.0, 20.0));
    sheet.maps.push(difference);
    sheet.charts.push(Chart::new("Board maximum", Across::Frequency, unit.symbol(), spectra));
    sheet
}

fn spot_table(spots: &[SpotJson], unit: LevelUnit) -> Table {
    let row = |(index, spot): (usize, &SpotJson)| {
        vec![
            Cell::rank(index),
            Cell::mm(spot.place.x_m),
            Cell::mm(spot.place.y_m),
            Cell::number(spot.before_db, 1),
            Cell::number(spot.after_db, 1),
            Cell::number(spot.change_db, 1),
        ]
    };
    let headings = ["No.", "x mm", "y mm", "Before", "After", "Change dB"];
    Table::new(format!("Hot spots, in {}", unit.symbol()), &headings, spots.iter().enumerate().map(row))
}
