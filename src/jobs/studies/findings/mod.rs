//! The findings: each source on the board, the likeliest to fail first, from whatever the scan allows.

mod cards;
mod diagnosis;
mod json;
mod test_house;

use super::family_figures::{self, Footprint};
use super::{About, Inputs, MarginOptions, Needs, Origin, Outcome, Publish, Question};
use crate::analysis::grid::Gridding;
use crate::analysis::levels::board_spectrum;
use crate::model::units::LevelUnit;
use crate::model::{Progress, Result, Scan};
use crate::report::colour::GREY;
use crate::report::figure::{Across, Chart, Mark, Series};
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
        Needs { known: true, baseline: true, ..self.margins.needs() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, publish: Publish) -> Result<Outcome> {
        let scan = inputs.scan(progress)?;
        let show = |diagnosis: Diagnosis| self.outcome(&scan, diagnosis, inputs);
        let diagnosis =
            diagnosis::diagnose(inputs, &self.margins, progress, &|interim| publish(show(interim)))?;
        Ok(show(diagnosis))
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

    fn outcome(&self, scan: &Scan, diagnosis: Diagnosis, inputs: &Inputs) -> Outcome {
        let mut sheet = Sheet::new("Findings", scan.provenance.simulated);
        cards::add_summary(&mut sheet, scan, &diagnosis, &self.margins);
        let gridding = Gridding::for_display(scan, &scan.layers()[0]);
        let found = &diagnosis.found;
        let mut footprints = Vec::new();
        for (rank, finding) in diagnosis.ranked.iter().take(MOST_CARDS).enumerate() {
            let footprint = Footprint::of(scan, &gridding, found, finding.family);
            sheet.summary.cards.push(cards::card(rank, &diagnosis, inputs));
            sheet.crops.push(family_figures::crop(scan, &footprint, &found.families[finding.family]));
            footprints.push(footprint);
        }
        let places = diagnosis
            .ranked
            .iter()
            .take(MOST_CARDS)
            .map(|finding| found.families[finding.family].position.xy());
        sheet.maps.push(family_figures::overview(scan, &footprints).marked(Mark::ranked(places)));
        sheet.charts.push(spectrum(scan, &diagnosis));
        test_house::add_table(&mut sheet, &diagnosis, inputs);
        if diagnosis.ranked.len() > MOST_CARDS {
            sheet.table(cards::table(&diagnosis, inputs));
        }
        let outcome = Outcome::new(sheet, json::Json::of(&diagnosis, inputs.layout()));
        Outcome { diagnosis: Some(Arc::new(diagnosis)), ..outcome }
    }
}

fn spectrum(scan: &Scan, diagnosis: &Diagnosis) -> Chart {
    let unit = LevelUnit::usual_for(scan.quantities()[0]);
    let magnitudes = board_spectrum(scan);
    let levels = magnitudes.iter().map(|&magnitude| unit.level(magnitude));
    let mut series = vec![Series::spectrum("Board maximum", scan.freqs_hz(), levels).coloured(GREY)];
    series.extend(family_figures::spectrum_labels(scan, &diagnosis.found, &magnitudes, unit));
    Chart::new("Spectrum", Across::Frequency, unit.symbol(), series)
}
