//! The fields that `margins` and `clamp` promise to scripts.

use super::sheet::Shown;
use crate::analysis::emission::clamp::Clamped;
use crate::analysis::emission::{Assessment, CablePart, Doubt, LeftOut, Level, NextStep, Route, Verdict};
use crate::model::Xy;
use crate::model::units::{db, to_mm};
use serde::Serialize;

/// A level whose range is wider than this is not called reliable.
const WIDEST_RELIABLE_DB: f64 = 10.0;

#[derive(Serialize)]
pub struct Json<'a> {
    limit: &'a str,
    distance_m: f64,
    #[serde(flatten)]
    judged: JudgedJson<'a>,
    /// Whether any level includes a cable.
    cables_included: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    worst_margin_with_fix_db: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    clamp: Option<JudgedJson<'a>>,
}

#[derive(Serialize)]
struct JudgedJson<'a> {
    verdict: Verdict,
    worst_margin_db: Option<f64>,
    next_step: Option<NextStep>,
    levels: Vec<LevelJson>,
    left_out: &'a [LeftOut],
}

#[derive(Serialize)]
struct LevelJson {
    freq_hz: f64,
    e_dbuv_m: f64,
    low_dbuv_m: f64,
    high_dbuv_m: f64,
    limit_dbuv_m: Option<f64>,
    margin_db: Option<f64>,
    reliable: bool,
    source: Option<Xy>,
    method: Route,
    chief_doubt: Option<Doubt>,
    /// The strongest cable's, beside its connector; or what the clamp read.
    #[serde(skip_serializing_if = "Option::is_none")]
    cable_current_dbua: Option<f64>,
    #[serde(flatten)]
    cables: Option<CablesJson>,
}

#[derive(Serialize)]
struct CablesJson {
    board_dbuv_m: f64,
    cables_dbuv_m: f64,
    worst_length_mm: f64,
    worst_length_dbuv_m: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    fix_change_db: Option<f64>,
    cables: Vec<CableJson>,
}

#[derive(Serialize)]
struct CableJson {
    driven_from: Option<Xy>,
    profile: Vec<CurrentJson>,
}

#[derive(Serialize)]
struct CurrentJson {
    along_mm: f64,
    current_dbua: f64,
}

pub fn dbua(current_a: f64) -> f64 {
    db(current_a / 1e-6)
}

impl CablesJson {
    fn of(part: &CablePart) -> Self {
        let cables = part.currents.iter().map(|current| {
            let points = current.along_m.iter().zip(&current.currents_a);
            let point = |(&along_m, &current_a)| CurrentJson {
                along_mm: to_mm(along_m),
                current_dbua: dbua(current_a),
            };
            CableJson { driven_from: current.driven_from, profile: points.map(point).collect() }
        });
        Self {
            board_dbuv_m: part.board_dbuv_m,
            cables_dbuv_m: part.cables_dbuv_m,
            worst_length_mm: to_mm(part.worst_length.length_m),
            worst_length_dbuv_m: part.worst_length.dbuv_m,
            fix_change_db: part.fix_change_db,
            cables: cables.collect(),
        }
    }
}

impl LevelJson {
    fn of(level: &Level) -> Self {
        Self {
            freq_hz: level.freq_hz,
            e_dbuv_m: level.field.likeliest,
            low_dbuv_m: level.field.low,
            high_dbuv_m: level.field.high,
            limit_dbuv_m: level.limit_dbuv_m,
            margin_db: level.margin_db(),
            reliable: level.field.width_db() <= WIDEST_RELIABLE_DB || is_usual_model(level),
            source: level.place,
            method: level.route,
            chief_doubt: level.chief_doubt(),
            cable_current_dbua: level.cables.as_ref().map(|part| dbua(part.strongest_current_a())),
            cables: level.cables.as_ref().map(CablesJson::of),
        }
    }
}

/// A model's range is always wide, so it is reliable if nothing in particular speaks against it.
fn is_usual_model(level: &Level) -> bool {
    /// What a model that misses its held-out points by half is allowed.
    const DOUBTFUL_DB: f64 = 3.0;
    level.route == Route::Model
        && level
            .allowances
            .iter()
            .all(|allowance| allowance.doubt == Doubt::Method || allowance.above_db < DOUBTFUL_DB)
}

impl<'a> JudgedJson<'a> {
    fn of(assessment: &'a Assessment) -> Self {
        Self {
            verdict: assessment.verdict(),
            worst_margin_db: assessment.worst_margin_db(),
            next_step: assessment.next_step(),
            levels: assessment.levels.iter().map(LevelJson::of).collect(),
            left_out: &assessment.left_out,
        }
    }

    fn of_clamp(clamped: &'a Clamped) -> Self {
        let mut json = Self::of(&clamped.assessment);
        for (level, &current_a) in json.levels.iter_mut().zip(&clamped.currents_a) {
            level.cable_current_dbua = Some(dbua(current_a));
        }
        json
    }
}

impl<'a> Json<'a> {
    pub fn of(shown: &Shown<'a>) -> Self {
        let (verdict, next_step) = shown.judgement();
        Self {
            limit: &shown.options.limit.name,
            distance_m: shown.options.site.distance_m,
            judged: JudgedJson {
                verdict,
                next_step,
                worst_margin_db: shown.judged().worst_margin_db(),
                ..JudgedJson::of(shown.assessment)
            },
            cables_included: shown.assessment.levels.iter().any(|level| level.cables.is_some()),
            worst_margin_with_fix_db: shown.assessment.worst_with_fix().map(|(_, margin_db)| margin_db),
            clamp: shown.clamped.map(JudgedJson::of_clamp),
        }
    }

    pub fn of_clamp(limit: &'a str, distance_m: f64, clamped: &'a Clamped) -> Self {
        let judged = JudgedJson::of_clamp(clamped);
        Self { limit, distance_m, judged, cables_included: true, worst_margin_with_fix_db: None, clamp: None }
    }
}
