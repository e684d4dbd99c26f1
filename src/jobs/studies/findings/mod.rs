//! The findings: each source on the board, the likeliest to fail first, from whatever the scan allows.

mod advice;
mod cards;
mod diagnosis;
mod json;
mod test_house;

use super::assessment::{self, Assessed};
use super::family_figures::{self, Footprint};
use super::{About, Inputs, MarginOptions, Needs, Origin, Outcome, Publish, Question};
use crate::analysis::grid::Gridding;
use crate::analysis::levels::board_spectrum;
use crate::analysis::survey::{Place, Survey};
use crate::model::side::Side;
use crate::model::units::LevelUnit;
use crate::model::{Error, Progress, Result, Scan};
use crate::report::colour::GREY;
use crate::report::figure::{Across, Chart, Map, Mark, Series};
use crate::report::sheet::Sheet;
pub use diagnosis::Diagnosis;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
pub use test_house::AFTER_A_FIX;

/// The list is short. The rest of the families are in the table.
const MOST_CARDS: usize = 6;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FindingsOptions {
    pub margins: MarginOptions,
}

impl Question for FindingsOptions {
    fn about(&self) -> About {
        let purpose = "Each source on the board, the likeliest to fail first.";
        About { name: "Findings", purpose, button: None }
    }

    fn needs(&self) -> Needs {
        self.margins.needs()
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, publish: Publish) -> Result<Outcome> {
        let show = |so_far: Assessed| {
            if let Ok(outcome) = outcome(so_far) {
                publish(outcome);
            }
        };
        outcome(assessment::assess(&inputs.at(None), &self.margins, progress, &show)?)
    }
}

impl FindingsOptions {
    /// The findings speak of the board as it was scanned: not of a model, and not with a fix that is only tried.
    pub fn like(mut margins: MarginOptions) -> Self {
        margins.fix = Default::default();
        if margins.origin == Origin::Model {
            margins.origin = Origin::Auto;
        }
        Self { margins }
    }
}

fn outcome(assessed: Assessed) -> Result<Outcome> {
    let survey = assessed.survey.clone().ok_or_else(|| Error::invalid("this state has no points yet"))?;
    let diagnosis = Diagnosis::of(&assessed, &survey);
    let mut sheet = assessed.sheet("Findings");
    cards::add_summary(&mut sheet, &assessed, &diagnosis);
    let shown = diagnosis.ranked.len().min(MOST_CARDS);
    sheet.summary.cards = (0..shown).map(|rank| cards::card(rank, &diagnosis, &assessed)).collect();
    add_maps(&mut sheet, &survey, &diagnosis);
    sheet.charts.push(spectrum(&survey.unfolded, &diagnosis));
    test_house::add_table(&mut sheet, &diagnosis, &assessed);
    if diagnosis.ranked.len() > MOST_CARDS {
        sheet.table(cards::table(&diagnosis, &assessed));
    }
    let outcome = Outcome::new(sheet, json::Json::of(&diagnosis, &assessed));
    Ok(Outcome { diagnosis: Some(Arc::new(diagnosis)), assessed: Some(Arc::new(assessed)), ..outcome })
}

/// A map of each side with its own sources, and the board around each source.
fn add_maps(sheet: &mut Sheet, survey: &Survey, diagnosis: &Diagnosis) {
    let found = &diagnosis.found;
    let shown = &diagnosis.ranked[..diagnosis.ranked.len().min(MOST_CARDS)];
    let mut crops = Vec::new();
    for side in [Side::Front].into_iter().chain(survey.back.as_ref().map(|_| Side::Back)) {
        let scan = survey.side(side);
        let gridding = Gridding::for_display(scan, &scan.layers()[0]);
        let on_side = |map: Map| Map { side, ..map };
        let mut footprints = Vec::new();
        let mut marks = Vec::new();
        let places: Vec<Place> =
            shown.iter().map(|finding| Place::of(found.families[finding.family].position)).collect();
        for (rank, mark) in Mark::ranked(places.iter().map(|place| place.at)).into_iter().enumerate() {
            if places[rank].side == side {
                let family = shown[rank].family;
                let footprint = Footprint::of(scan, &gridding, found, family);
                let crop =
                    family_figures::crop(scan, &footprint, &found.families[family].name, places[rank].at);
                crops.push((rank, on_side(crop)));
                footprints.push(footprint);
                marks.push(mark);
            }
        }
        let mut map = on_side(family_figures::overview(scan, &footprints).marked(marks));
        if survey.back.is_some() {
            map.title = format!("The {side}{}", if footprints.is_empty() { ": no source" } else { "" });
        }
        sheet.maps.push(map);
    }
    crops.sort_by_key(|(rank, _)| *rank);
    sheet.crops = crops.into_iter().map(|(_, crop)| crop).collect();
}

fn spectrum(scan: &Scan, diagnosis: &Diagnosis) -> Chart {
    let unit = LevelUnit::usual_for(scan.quantities()[0]);
    let magnitudes = board_spectrum(scan);
    let levels = magnitudes.iter().map(|&magnitude| unit.level(magnitude));
    let mut series = vec![Series::spectrum("Board maximum", scan.freqs_hz(), levels).coloured(GREY)];
    series.extend(family_figures::spectrum_labels(scan, &diagnosis.found, &magnitudes, unit));
    Chart::new("Spectrum", Across::Frequency, unit.symbol(), series)
}
