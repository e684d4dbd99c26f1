//! How often Will it pass is right, over seeded boards and benches.

mod boards;
#[cfg(test)]
mod solved;

use super::studies::Outcome;
use crate::analysis::emission::{self, Conditions, Site, Verdict};
use crate::analysis::levels::quantile;
use crate::model::assembly::Assembly;
use crate::model::limit::{Limit, LimitBand};
use crate::model::{Channel, Progress, Result};
use crate::report::sheet::{Cell, Sheet, Table};
use boards::{Dice, Measured};
use rayon::prelude::*;
use serde::Serialize;
use std::ops::Range;

const BOARDS: u64 = 200;
/// Each board's true level lies anywhere within this of its limit.
const AROUND_LIMIT_DB: f64 = 15.0;
const H: &[Channel] = &[Channel::Hx, Channel::Hy];
const H_AND_E: &[Channel] = &[Channel::Hx, Channel::Hy, Channel::Ez];

/// The seeds take these in turn.
const BENCHES: [(&str, Measured); 8] = [
    ("H with phase", Measured { phase: true, channels: H, rough: true }),
    ("H without phase", Measured { phase: false, channels: H, rough: true }),
    ("H and Ez with phase", Measured { phase: true, channels: H_AND_E, rough: true }),
    ("H and Ez without phase", Measured { phase: false, channels: H_AND_E, rough: true }),
    ("H with phase", Measured { phase: true, channels: H, rough: true }),
    ("H without phase", Measured { phase: false, channels: H, rough: true }),
    ("Hx alone without phase", Measured { phase: false, channels: &[Channel::Hx], rough: true }),
    ("H without phase", Measured { phase: false, channels: H, rough: true }),
];

#[derive(Clone, Copy, Debug)]
pub struct Judged {
    pub bench: &'static str,
    /// The estimate and its range, less the truth.
    pub error_db: f64,
    pub low_db: f64,
    pub high_db: f64,
    pub truly_fails: bool,
    pub verdict: Verdict,
}

#[derive(Debug, Serialize)]
pub struct Tally {
    pub bench: &'static str,
    pub boards: usize,
    pub share_holding_truth: f64,
    pub median_width_db: f64,
    pub median_error_db: f64,
    pub worst_low_db: f64,
    pub worst_high_db: f64,
    pub share_unsure: f64,
    pub failing_called_pass: usize,
    pub passing_called_fail: usize,
}

pub fn judge(seed: u64) -> Result<Judged> {
    let (bench, measured) = BENCHES[seed as usize % BENCHES.len()];
    let mut dice = Dice::new(seed);
    let freq_hz = dice.scale_between(30e6, 1e9);
    let trial = boards::measure(&dice.board(freq_hz), freq_hz, measured, &mut dice)?;
    let dbuv_m = trial.true_dbuv_m + dice.between(-AROUND_LIMIT_DB, AROUND_LIMIT_DB);
    let band = LimitBand { from_hz: 30e6, to_hz: 1e9, dbuv_m, distance_m: 3.0 };
    let limit = Limit { name: "Seeded".into(), bands: vec![band] };
    let assembly = Assembly::default();
    let conditions = Conditions::new(&limit, Site::free_space(3.0), &assembly);
    let assessment = emission::assess(&trial.scan, &conditions, None, &Progress::default(), &drop)?;
    let field = assessment.levels[0].field;
    Ok(Judged {
        bench,
        error_db: field.likeliest - trial.true_dbuv_m,
        low_db: field.low - trial.true_dbuv_m,
        high_db: field.high - trial.true_dbuv_m,
        truly_fails: trial.true_dbuv_m > dbuv_m,
        verdict: assessment.verdict(),
    })
}

#[derive(Serialize)]
struct Json {
    tallies: Vec<Tally>,
}

/// The benchmark's table.
pub fn outcome() -> Result<Outcome> {
    let tallies = run(0..BOARDS)?;
    let row = |tally: &Tally| {
        let percents =
            [tally.share_holding_truth, tally.share_unsure].map(|share| Cell::number(100.0 * share, 0));
        let decibels =
            [tally.median_width_db, tally.median_error_db, tally.worst_low_db, tally.worst_high_db];
        let counts = [tally.boards, tally.failing_called_pass, tally.passing_called_fail];
        let counts = counts.map(|count| Cell::number(count as f64, 0));
        [&[Cell::text(tally.bench)][..], &counts, &percents, &decibels.map(|db| Cell::number(db, 1))].concat()
    };
    let headings = [
        "Scan",
        "Boards",
        "False passes",
        "False fails",
        "Holds truth %",
        "Unsure %",
        "Median width dB",
        "Median error dB",
        "Lowest dB",
        "Highest dB",
    ];
    let mut sheet = Sheet::new("Benchmark: Verdicts", true);
    sheet.table(Table::new("Seeded boards", &headings, tallies.iter().map(row)));
    Ok(Outcome::new(sheet, Json { tallies }))
}

/// The tally of all the boards, then one for each kind of bench.
pub fn run(seeds: Range<u64>) -> Result<Vec<Tally>> {
    let judged = seeds.into_par_iter().map(judge).collect::<Result<Vec<Judged>>>()?;
    let mut tallies = vec![tally("All", &judged)];
    for (bench, _) in BENCHES {
        let own: Vec<Judged> = judged.iter().copied().filter(|judged| judged.bench == bench).collect();
        if !own.is_empty() && tallies.iter().all(|tally| tally.bench != bench) {
            tallies.push(tally(bench, &own));
        }
    }
    Ok(tallies)
}

fn tally(bench: &'static str, judged: &[Judged]) -> Tally {
    let count = |holds: fn(&Judged) -> bool| judged.iter().filter(|judged| holds(judged)).count();
    let share = |holds| count(holds) as f64 / judged.len() as f64;
    let errors_db = || judged.iter().map(|judged| judged.error_db);
    Tally {
        bench,
        boards: judged.len(),
        share_holding_truth: share(|judged| judged.low_db <= 0.0 && judged.high_db >= 0.0),
        median_width_db: quantile(judged.iter().map(|judged| judged.high_db - judged.low_db), 0.5),
        median_error_db: quantile(errors_db().map(f64::abs), 0.5),
        worst_low_db: quantile(errors_db(), 0.0),
        worst_high_db: quantile(errors_db(), 1.0),
        share_unsure: share(|judged| judged.verdict == Verdict::Unsure),
        failing_called_pass: count(|judged| judged.truly_fails && judged.verdict == Verdict::Pass),
        passing_called_fail: count(|judged| !judged.truly_fails && judged.verdict == Verdict::Fail),
    }
}

#[cfg(test)]
mod tests;
