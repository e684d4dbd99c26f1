//! The fields that `margins` and `clamp` promise to scripts.

use crate::analysis::emission::clamp::Clamped;
use crate::analysis::emission::{CablePart, Doubt, LeftOut, Level, NextStep, Range, Route, Verdict};
use crate::analysis::judgement::{Basis, JudgedLine};
use crate::jobs::studies::assessment::{Assessed, GapJson};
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
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    gaps: Option<Vec<GapJson<'a>>>,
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
struct RangeJson {
    e_dbuv_m: f64,
    low_dbuv_m: f64,
    high_dbuv_m: f64,
}

impl From<Range> for RangeJson {
    fn from(field: Range) -> Self {
        Self { e_dbuv_m: field.likeliest, low_dbuv_m: field.low, high_dbuv_m: field.high }
    }
}

/// How the scan was turned into a level or, where only the test house has the line, what the level rests on.
#[derive(Serialize)]
#[serde(untagged)]
enum MethodJson {
    Route(Route),
    Basis(Basis),
}

#[derive(Serialize)]
struct LevelJson {
    /// The scan's own, where it has the line.
    freq_hz: f64,
    #[serde(flatten)]
    field: RangeJson,
    basis: Basis,
    /// What the scans alone give, where something better has taken their place.
    #[serde(skip_serializing_if = "Option::is_none")]
    estimate: Option<RangeJson>,
    limit_dbuv_m: Option<f64>,
    margin_db: Option<f64>,
    reliable: bool,
    source: Option<Xy>,
    method: MethodJson,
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
    fn of(line: &JudgedLine) -> Self {
        let level = line.level();
        let cables = level.and_then(|level| level.cables.as_ref());
        Self {
            freq_hz: level.map_or(line.freq_hz, |level| level.freq_hz),
            field: line.field.into(),
            basis: line.basis,
            estimate: level.filter(|_| line.basis != Basis::Scan).map(|level| level.field.into()),
            limit_dbuv_m: line.limit_dbuv_m,
            margin_db: line.margin_db(),
            reliable: line.field.width_db() <= WIDEST_RELIABLE_DB || level.is_some_and(is_usual_model),
            source: level.and_then(|level| level.place),
            method: level.map_or(MethodJson::Basis(line.basis), |level| MethodJson::Route(level.route)),
            chief_doubt: level.or(line.clamp.as_ref()).and_then(Level::chief_doubt),
            cable_current_dbua: cables.map(|part| dbua(part.strongest_current_a())),
            cables: cables.map(CablesJson::of),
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
    fn of_clamp(clamped: &'a Clamped) -> Self {
        let assessment = &clamped.assessment;
        let level = |(level, &current_a): (&Level, &f64)| LevelJson {
            cable_current_dbua: Some(dbua(current_a)),
            ..LevelJson::of(&JudgedLine::of_clamp(level))
        };
        Self {
            verdict: assessment.verdict(),
            worst_margin_db: assessment.worst_margin_db(),
            next_step: assessment.next_step(),
            levels: assessment.levels.iter().zip(&clamped.currents_a).map(level).collect(),
            left_out: &assessment.left_out,
        }
    }
}

impl<'a> Json<'a> {
    pub fn of(assessed: &'a Assessed) -> Self {
        let judgement = &assessed.judgement;
        // A clamp's own lines are under `clamp`.
        let lines =
            judgement.lines.iter().filter(|line| line.estimate.is_some() || line.basis != Basis::Clamp);
        let margin_db = |clamped: &Clamped| clamped.assessment.worst_margin_db().unwrap_or(f64::INFINITY);
        let worst_clamp = assessed.clamps.iter().min_by(|a, b| margin_db(a).total_cmp(&margin_db(b)));
        Self {
            limit: &assessed.options.limit.name,
            distance_m: assessed.options.site.distance_m,
            judged: JudgedJson {
                verdict: judgement.verdict(),
                worst_margin_db: judgement.worst_margin_db(),
                next_step: judgement.next_step(),
                levels: lines.map(LevelJson::of).collect(),
                left_out: &judgement.left_out,
            },
            cables_included: judgement
                .lines
                .iter()
                .filter_map(JudgedLine::level)
                .any(|level| level.cables.is_some()),
            worst_margin_with_fix_db: judgement.worst_with_fix().map(|(_, margin_db)| margin_db),
            clamp: worst_clamp.map(JudgedJson::of_clamp),
            state: Some(assessed.state_name.as_str()).filter(|name| !name.is_empty()),
            gaps: Some(assessed.gaps_json()),
        }
    }

    pub fn of_clamp(limit: &'a str, distance_m: f64, clamped: &'a Clamped) -> Self {
        Self {
            limit,
            distance_m,
            judged: JudgedJson::of_clamp(clamped),
            cables_included: true,
            worst_margin_with_fix_db: None,
            clamp: None,
            state: None,
            gaps: None,
        }
    }
}
