//! What `diagnose` promises to scripts.

use super::diagnosis::{Diagnosis, Finding, Levels, Matched};
use crate::analysis::emission::Verdict;
use crate::analysis::failures::Sighting;
use crate::analysis::families::Kind;
use crate::model::layout::Layout;
use crate::model::units::to_mm;
use serde::Serialize;

#[derive(Serialize)]
pub struct Json {
    verdict: Option<Verdict>,
    families: Vec<FamilyJson>,
    ambient_hz: Vec<f64>,
    failures: Vec<FailureJson>,
}

#[derive(Serialize)]
struct FamilyJson {
    name: String,
    kind: Kind,
    fundamental_hz: Option<f64>,
    harmonics: Vec<u32>,
    lines_hz: Vec<f64>,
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

impl Json {
    pub fn of(diagnosis: &Diagnosis, layout: &Layout) -> Self {
        Self {
            verdict: match &diagnosis.levels {
                Levels::Known(assessment) => Some(assessment.verdict()),
                Levels::Pending | Levels::Unknown(_) => None,
            },
            families: diagnosis.ranked.iter().map(|finding| family(diagnosis, finding, layout)).collect(),
            ambient_hz: diagnosis.found.ambient().map(|tone| tone.freq_hz).collect(),
            failures: diagnosis.failures.iter().map(|matched| failure(diagnosis, matched)).collect(),
        }
    }
}

fn family(diagnosis: &Diagnosis, finding: &Finding, layout: &Layout) -> FamilyJson {
    let tones = &diagnosis.found.tones;
    let family = &diagnosis.found.families[finding.family];
    let place = family.position.xy();
    let field = finding.worst.as_ref().map(|worst| worst.level.field);
    FamilyJson {
        name: family.name.clone(),
        kind: family.kind,
        fundamental_hz: family.fundamental_hz,
        harmonics: family.harmonics(),
        lines_hz: family.members.iter().map(|member| family.freq_hz(tones, member.tone)).collect(),
        x_mm: to_mm(place.x_m),
        y_mm: to_mm(place.y_m),
        part: layout.part_near(place).map(String::from),
        net: layout.net_near(place).map(String::from),
        worst_freq_hz: family.freq_hz(tones, finding.worst_tone()),
        worst_margin_db: finding.margin_db(),
        low_dbuv_m: field.map(|field| field.low),
        high_dbuv_m: field.map(|field| field.high),
    }
}

fn failure(diagnosis: &Diagnosis, matched: &Matched) -> FailureJson {
    let mut json = FailureJson {
        freq_hz: matched.failure.freq_hz,
        family: None,
        harmonic: None,
        x_mm: None,
        y_mm: None,
        margin_db: matched.failure.margin_db(),
        change_db: matched.change.map(|change| change.db),
        expected_margin_db: matched.expected_margin_db(),
    };
    if let Sighting::OnBoard { family, harmonic, position } = matched.sighting {
        json.family = diagnosis.rank_of(family);
        json.harmonic = harmonic;
        json.x_mm = Some(to_mm(position.x_m));
        json.y_mm = Some(to_mm(position.y_m));
    }
    json
}
