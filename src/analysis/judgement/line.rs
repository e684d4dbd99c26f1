//! One line of a state's verdict.

use crate::analysis::emission::{Level, Range};
use serde::Serialize;

/// Which measurement a line's level rests on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Basis {
    /// It was tested in this state.
    TestHouse,
    /// The test house's level, with the change that was measured since.
    Carried,
    Clamp,
    /// The scan, corrected by what the test house read at another line of the family.
    Narrowed,
    Scan,
}

/// A level from scans.
#[derive(Clone, Debug)]
pub struct Estimate {
    pub level: Level,
    /// It is that of an earlier state, with the change that was measured since.
    pub is_carried: bool,
    /// The line may well be lower: it leaves out a fix, or its scan is in doubt.
    pub is_upper_bound: bool,
}

#[derive(Clone, Debug)]
pub struct JudgedLine {
    /// As well as it is known: the test house's, or else the harmonic's, or else the bin's.
    pub freq_hz: f64,
    pub field: Range,
    pub limit_dbuv_m: Option<f64>,
    pub basis: Basis,
    /// It cannot make the verdict a fail.
    pub is_upper_bound: bool,
    /// What the scans alone say.
    pub estimate: Option<Estimate>,
    /// What the clamps alone say.
    pub clamp: Option<Level>,
    /// An index into the survey's tones.
    pub tone: Option<usize>,
}

impl JudgedLine {
    /// One that only a clamp has read.
    pub fn of_clamp(level: &Level) -> Self {
        Self {
            freq_hz: level.freq_hz,
            field: level.field,
            limit_dbuv_m: level.limit_dbuv_m,
            basis: Basis::Clamp,
            is_upper_bound: false,
            estimate: None,
            clamp: Some(level.clone()),
            tone: None,
        }
    }

    /// How far the likeliest level lies under the limit.
    pub fn margin_db(&self) -> Option<f64> {
        self.limit_dbuv_m.map(|limit| limit - self.field.likeliest)
    }

    pub fn fails(&self) -> bool {
        if self.basis == Basis::TestHouse {
            return self.may_fail();
        }
        !self.is_upper_bound && self.limit_dbuv_m.is_some_and(|limit| self.field.low > limit)
    }

    pub fn may_fail(&self) -> bool {
        let highest = if self.basis == Basis::TestHouse { self.field.likeliest } else { self.field.high };
        self.limit_dbuv_m.is_some_and(|limit| highest > limit)
    }

    pub fn level(&self) -> Option<&Level> {
        self.estimate.as_ref().map(|estimate| &estimate.level)
    }

    /// What the fix that is only tried would do to it.
    pub fn fix_change_db(&self) -> Option<f64> {
        self.level()?.cables.as_ref()?.fix_change_db
    }
}
