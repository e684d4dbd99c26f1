//! What `diagnose` promises to scripts.

use super::diagnosis::{Diagnosis, Finding, Matched};
use crate::analysis::emission::Verdict;
use crate::analysis::failures::Sighting;
use crate::analysis::families::Kind;
use crate::analysis::judgement::Calibration;
use crate::analysis::survey::Place;
use crate::jobs::studies::assessment::{Assessed, GapJson};
use crate::model::side::Side;
use crate::model::units::to_mm;
use serde::Serialize;

#[derive(Serialize)]
pub struct Json<'a> {
    verdict: Option<Verdict>,
    state: &'a str,
    gaps: Vec<GapJson<'a>>,
    families: Vec<FamilyJson>,
    ambient_hz: Vec<f64>,
    failures: Vec<FailureJson>,
}

#[derive(Serialize)]
struct FamilyJson {
    name: String,
    kind: Kind,
    fundamental_hz: Option<f64>,
    fundamental_is_uncertain: bool,
    harmonics: Vec<u32>,
    lines_hz: Vec<f64>,
    side: Side,
    x_mm: f64,
    y_mm: f64,
    part: Option<String>,
    net: Option<String>,
    worst_freq_hz: f64,
    worst_margin_db: Option<f64>,
    low_dbuv_m: Option<f64>,
    high_dbuv_m: Option<f64>,
}

#[derive(Serialize)]
struct FailureJson {
    freq_hz: f64,
    /// An index into `families`, from 0.
    family: Option<usize>,
    harmonic: Option<u32>,
    x_mm: Option<f64>,
    y_mm: Option<f64>,
    margin_db: Option<f64>,
    change_db: Option<f64>,
    expected_margin_db: Option<f64>,
}

impl<'a> Json<'a> {
    pub fn of(diagnosis: &Diagnosis, assessed: &'a Assessed) -> Self {
        Self {
            verdict: assessed.verdict(),
            state: &assessed.state_name,
            gaps: assessed.gaps_json(),
            families: diagnosis.ranked.iter().map(|finding| family(diagnosis, finding, assessed)).collect(),
            ambient_hz: diagnosis.found.ambient().map(|tone| tone.freq_hz).collect(),
            failures: diagnosis.failures.iter().map(|matched| failure(diagnosis, matched)).collect(),
        }
    }
}

fn family(diagnosis: &Diagnosis, finding: &Finding, assessed: &Assessed) -> FamilyJson {
    let tones = &diagnosis.found.tones;
    let family = &diagnosis.found.families[finding.family];
    let place = Place::of(family.position);
    // Without levels of its own, a family's worst line is not known: the report may not list it.
    let worst = finding.worst.as_ref().filter(|_| assessed.judgement.calibration == Calibration::Absolute);
    let field = worst.map(|worst| worst.field);
    FamilyJson {
        name: family.name.clone(),
        kind: family.kind,
        fundamental_hz: family.fundamental_hz,
        fundamental_is_uncertain: family.is_tentative,
        harmonics: family.harmonics(),
        lines_hz: family.members.iter().map(|member| family.freq_hz(tones, member.tone)).collect(),
        side: place.side,
        x_mm: to_mm(place.at.x_m),
        y_mm: to_mm(place.at.y_m),
        part: assessed.part_at(place).map(String::from),
        net: assessed.net_at(place).map(String::from),
        worst_freq_hz: family.freq_hz(tones, finding.worst_tone()),
        worst_margin_db: worst.and_then(|worst| worst.margin_db()),
        low_dbuv_m: field.map(|field| field.low),
        high_dbuv_m: field.map(|field| field.high),
    }
}

fn failure(diagnosis: &Diagnosis, matched: &Matched) -> FailureJson {
    let mut json = FailureJson {
        freq_hz: matched.row.failure.freq_hz,
        family: None,
        harmonic: None,
        x_mm: None,
        y_mm: None,
        margin_db: matched.row.failure.margin_db(),
        change_db: matched.row.change.map(|change| change.db),
        expected_margin_db: matched.expected_margin_db(),
    };
    if let Sighting::OnBoard { family, harmonic, position } = matched.sighting {
        json.family = diagnosis.rank_of(family);
        json.harmonic = harmonic;
        json.x_mm = Some(to_mm(Place::of(position).at.x_m));
        json.y_mm = Some(to_mm(Place::of(position).at.y_m));
    }
    json
}
