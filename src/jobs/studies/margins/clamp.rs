//! A current clamp's reading, against a limit.

use super::figures;
use super::json::{Json, dbua};
use super::sheet::{left_out_table, level_cells};
use crate::analysis::emission::clamp::{self, ClampPlace, ClampReading, Clamped};
use crate::analysis::emission::{Conditions, Level, Site};
use crate::jobs::studies::Outcome;
use crate::jobs::studies::assessment::words;
use crate::model::assembly::Assembly;
use crate::model::clamp::Clamp;
use crate::model::curve::Curve;
use crate::model::limit::Limit;
use crate::model::probe::Gain;
use crate::model::units::format_mm;
use crate::model::{Progress, Result};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClampOptions {
    /// In dBµV or, if `is_current`, in dBµA.
    pub trace: Arc<Curve>,
    /// The analyser has already taken off the clamp's transfer impedance.
    #[serde(default)]
    pub is_current: bool,
    /// A copy, so that a result does not change with the library.
    pub clamp: Clamp,
    pub place: ClampPlace,
    /// An index into the assembly's cables.
    pub cable: usize,
    pub simulated: bool,
}

impl ClampOptions {
    fn read<T>(&self, work: impl FnOnce(&ClampReading) -> T) -> T {
        let mut clamp = self.clamp.clone();
        if self.is_current {
            clamp.transfer = Gain::FlatDb(0.0);
        }
        work(&ClampReading { trace: &self.trace, clamp: &clamp, place: self.place, cable: self.cable })
    }

    pub fn assess(
        &self,
        limit: &Limit,
        site: Site,
        assembly: &Assembly,
        progress: &Progress,
    ) -> Result<Clamped> {
        self.read(|reading| clamp::assess(reading, &Conditions::new(limit, site, assembly), progress))
    }

    pub fn at_lines(
        &self,
        lines_hz: &[f64],
        limit: &Limit,
        site: Site,
        assembly: &Assembly,
        progress: &Progress,
    ) -> Result<Vec<Option<Level>>> {
        self.read(|reading| {
            clamp::at_lines(reading, lines_hz, &Conditions::new(limit, site, assembly), progress)
        })
    }
}

pub fn table(clamped: &Clamped) -> Table {
    let levels = clamped.assessment.levels.iter().zip(&clamped.currents_a);
    let rows = levels.map(|(level, &current_a)| {
        [level_cells(level.freq_hz, level.field, level.margin_db()), vec![Cell::number(dbua(current_a), 1)]]
            .concat()
    });
    Table::new(
        "By the clamp, in dBµV/m, worst first",
        &["MHz", "Level", "Low", "High", "Margin dB", "dBµA"],
        rows,
    )
}

/// The verdict of a clamp alone.
pub fn clamp_outcome(
    options: &ClampOptions,
    limit: &Limit,
    site: Site,
    assembly: &Assembly,
    progress: &Progress,
) -> Result<Outcome> {
    let clamped = options.assess(limit, site, assembly, progress)?;
    let assessment = &clamped.assessment;
    let title =
        format!("Will the cable pass {} at {}? An estimate", limit.name, words::metres(site.distance_m));
    let mut sheet = Sheet::new(title, options.simulated);
    sheet.fact("Verdict", words::verdict(assessment.verdict()));
    match words::worst_margin(assessment) {
        Some(worst) => {
            sheet.fact("Worst margin", worst);
            sheet.fact("Its range", words::range(&assessment.levels[0]).unwrap_or_default());
        }
        None => sheet.fact("Worst margin", "None: the limit covers none of these frequencies"),
    }
    let place = match options.place {
        ClampPlace::Unknown => {
            "Taken for the highest on the cable; the range allows for one beside the connector".into()
        }
        ClampPlace::Crest => "The highest on the cable".into(),
        ClampPlace::AlongMm(along_m) => format!("{} from the board", format_mm(along_m)),
    };
    sheet.fact("Reading", place);
    let cable = format!(
        "One cable {} long, and not the board's own field",
        words::metres(assembly.cables[options.cable].length_m())
    );
    sheet.fact("Assumes", format!("{cable}; its strongest ray toward the antenna; {}", words::site(site)));
    sheet.fact("Detector", words::DETECTOR);
    sheet.warn_all(assessment.next_step().map(words::next_step));
    sheet.table(table(&clamped));
    sheet.summary.tables.extend(left_out_table(&assessment.left_out));
    sheet.charts.push(figures::clamp_levels(limit, site.distance_m, &assessment.levels));
    Ok(Outcome::new(sheet, Json::of_clamp(&limit.name, site.distance_m, &clamped)))
}
