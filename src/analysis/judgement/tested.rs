//! A row of the test report, in the state that was tested and in those after it.

use crate::analysis::emission::Range;
use crate::analysis::failures::Change;
use crate::model::limit::Limit;
use crate::model::sources::Failure;

/// A report's levels are rounded to this.
const PRINTED_TO_DB: f64 = 0.1;
/// The standard deviation between two visits to one test house, with the cables laid anew. A rule of thumb.
const RETEST_DB: f64 = 1.5;
/// Reports round a limit, or scale it from another distance.
const SAME_LIMIT_DB: f64 = 0.7;
const TEST_DISTANCES_M: [f64; 2] = [3.0, 10.0];
/// The standard deviation of scaling between them at 20 dB a decade. A rule of thumb.
const OTHER_DISTANCE_DB: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    AsTested,
    /// The near field's change has been added.
    CarriedByScan,
    /// The change of the cables' currents has been added.
    CarriedByClamp,
    /// A fix was made, and nothing has measured what it did to this line.
    NotMeasuredAgain,
}

#[derive(Clone, Copy, Debug)]
pub struct TestedLine {
    pub failure: Failure,
    pub standing: Standing,
    /// At the verdict's own distance. `None` where the row has only a frequency.
    pub field: Option<Range>,
    pub limit_dbuv_m: Option<f64>,
    /// The row's limit is not the verdict's at any usual distance.
    pub has_other_limit: bool,
    /// Since the test.
    pub change: Option<Change>,
}

impl TestedLine {
    pub fn as_tested(failure: Failure, limit: &Limit, distance_m: f64) -> Self {
        let own_limit = limit.dbuv_m(failure.freq_hz, distance_m);
        let mut line = Self {
            failure,
            standing: Standing::AsTested,
            field: failure.level_dbuv_m.map(|level| Range::around(level, PRINTED_TO_DB)),
            limit_dbuv_m: own_limit.or(failure.limit_dbuv_m),
            has_other_limit: false,
            change: None,
        };
        let (Some(own_limit), Some(row_limit)) = (own_limit, failure.limit_dbuv_m) else { return line };
        let is_limit_at = |distance_m: f64| {
            let limits =
                [limit.dbuv_m(failure.freq_hz, distance_m), limit.peak_dbuv_m(failure.freq_hz, distance_m)];
            limits.into_iter().flatten().any(|level| (level - row_limit).abs() < SAME_LIMIT_DB)
        };
        // Its margin stands, wherever it was read.
        let shift_db = own_limit - row_limit;
        if shift_db.abs() < SAME_LIMIT_DB {
            line.limit_dbuv_m = Some(row_limit);
        } else if is_limit_at(distance_m) {
            line.field = line.field.map(|field| field.shifted(shift_db));
        } else if TEST_DISTANCES_M.into_iter().any(is_limit_at) {
            line.field = line.field.map(|field| field.shifted(shift_db).widened(OTHER_DISTANCE_DB));
        } else {
            line.has_other_limit = true;
            line.field = line.field.map(|field| field.shifted(shift_db.max(0.0)));
        }
        line
    }

    pub fn margin_db(&self) -> Option<f64> {
        Some(self.limit_dbuv_m? - self.field?.likeliest)
    }

    /// A row without a level is on the list because it failed.
    pub fn has_failed(&self) -> bool {
        self.field.is_none() || self.margin_db().is_some_and(|margin_db| margin_db < 0.0)
    }

    /// Whether it would not be safe to test again unchanged.
    pub fn needs_measuring(&self) -> bool {
        let is_near = |(field, limit): (Range, f64)| field.widened(RETEST_DB).high > limit;
        self.has_failed() || self.field.zip(self.limit_dbuv_m).is_some_and(is_near)
    }

    /// The same row after one more fix, whose change may have been measured.
    pub fn after_fix(self, measured: Option<(Change, Standing)>) -> Self {
        let mut field = self.field;
        if self.standing == Standing::AsTested {
            field = field.map(|field| field.widened(RETEST_DB));
        }
        let Some((change, standing)) = measured else {
            return Self { standing: Standing::NotMeasuredAgain, field, ..self };
        };
        let total = self.change.map_or(change, |earlier| earlier.followed_by(change));
        Self { standing, field: field.map(|field| change.applied_to(field)), change: Some(total), ..self }
    }
}
