//! No change of an input leaves a wrong number looking fresh.

use crate::formats::project::{Existing, Holder, Lock, ResultId, StoredResult};
use crate::jobs::document::{Document, Entry};
use crate::jobs::handover;
use crate::jobs::record::Record;
use crate::jobs::stamp::{Model, Picks, Stamp};
use crate::jobs::studies::*;
use crate::model::corrections::Corrections;
use crate::model::curve::Curve;
use crate::model::gap::GapKind;
use crate::model::geometry::Lattice;
use crate::model::layout::{Part, Trace};
use crate::model::probe::{ChainPart, Gain, Probe, ProbeMethod, SpatialResponse, Tap};
use crate::model::scan::{Reading, Role, ScanId, Track, to_sample};
use crate::model::sources::Failure;
use crate::model::state::{Fix, FixKind, StateId};
use crate::model::{Area, Channel, Field, Phasor, Position, Progress, Scan, Xy};
use crate::report::sheet::Summary;
use proptest::prelude::*;
use std::sync::{Arc, LazyLock};

const FREQ_HZ: f64 = 1e9;
const SCAN: ScanId = ScanId(1);
const SECOND: ScanId = ScanId(2);
const BASELINE: ScanId = ScanId(3);
/// Of all three.
const BACKGROUND: ScanId = ScanId(4);
const BYSTANDER: ScanId = ScanId(5);

/// Volts over a short upright current at the origin.
fn measure(scan: &mut Scan, z_mm: f64, size: f64) {
    let unix_s = scan.last_unix_s() + 1.0;
    for place in Lattice::filling(Area::mm(-9.0, -9.0, 9.0, 9.0), 3e-3).nodes() {
        let position = place.at_height(z_mm * 1e-3);
        let strength = size * 1e-9 / position.length_m().powi(3);
        for (channel, volts) in
            [(Channel::Vx, -place.y_m * strength), (Channel::Vy, (place.x_m + 1e-3) * strength)]
        {
            let samples = [to_sample(volts.into())].into();
            scan.record(Reading { role: Role::Point, channel, position, unix_s, samples }).unwrap();
        }
    }
}

fn height_mm(id: ScanId) -> f64 {
    if id == SECOND { 8.0 } else { 5.0 }
}

fn probe() -> Probe {
    let factor = Curve::from_phasors(&[1e8, 2e9], [Phasor::from(30.0); 2]).unwrap();
    let tap = |axis: usize| {
        let weights = std::array::from_fn(|other| Phasor::from(f64::from(other == axis)));
        vec![Tap { offset: Xy::default(), weights }]
    };
    let response = SpatialResponse { freq_hz: FREQ_HZ, step_m: 1e-3, taps: [tap(0), tap(1)] };
    Probe { responses: vec![response], ..Probe::new(Field::H, ProbeMethod::VendorTable, factor) }
}

fn project() -> Document {
    let mut document = Document::default();
    for id in [SCAN, SECOND, BASELINE, BACKGROUND, BYSTANDER] {
        let tracks = [Channel::Vx, Channel::Vy].map(|channel| Track { channel, has_phase: true });
        let mut scan = Scan::new(format!("Scan {}", id.0), vec![FREQ_HZ], tracks.to_vec()).unwrap();
        measure(&mut scan, height_mm(id), if id == BACKGROUND { 0.4 } else { 1.0 + 0.1 * id.0 as f64 });
        let background = [SCAN, BASELINE].contains(&id).then_some(BACKGROUND);
        let corrections =
            Corrections { probe: Some(probe()), compensate: true, background, ..Default::default() };
        document.scans.push(Entry::imported(id, scan, corrections));
    }
    let states = &mut document.board.states;
    let [before, aside] = ["Before", "Aside"].map(|name| states.add(name.into(), None));
    states.get_mut(StateId::default()).unwrap().fix = Some(Fix { before, kind: FixKind::AtSource });
    for (id, state) in [(BASELINE, before), (BACKGROUND, aside), (BYSTANDER, aside)] {
        document.entry_mut(id).unwrap().state = state;
    }
    let path = vec![Position::mm(0.0, 0.0, 0.0), Position::mm(0.0, 0.0, 2.0)];
    document.board.faces.front.layout.traces.push(Trace { name: "via".into(), path, ..Trace::default() });
    document
}

fn fit() -> Study {
    let mut study = FitStudy::default();
    study.options.pitch_m = Some(6e-3);
    Study::Fit(study)
}

/// Between them, they use every kind of input.
fn studies() -> Vec<Study> {
    vec![
        Study::HotSpots(Default::default()),
        Study::Compare(Default::default()),
        Study::Currents(Default::default()),
        Study::Margins(Default::default()),
        Study::Findings(Default::default()),
        fit(),
        Study::FarField(FarFieldOptions { from_model: true, ..Default::default() }),
    ]
}

/// What a user would get by starting afresh, with a new model if the study needs one.
fn work_out(document: &Document, study: &Study) -> Option<Record> {
    let mut picks =
        Picks { scan: Some(SCAN), freq_hz: Some(FREQ_HZ), second: Some(SECOND), ..Picks::default() };
    if study.needs().model {
        let fitted = work_out(document, &fit())?;
        picks.model = Some(Model::fitted(fitted.model?, &fitted.stamp, document));
    }
    let stamp = Stamp::of(document, study.needs(), picks);
    let outcome = study.run(&Inputs::gather(document, stamp.clone()), &Progress::default(), &drop).ok()?;
    Some(Record::new(study.clone(), stamp, &outcome))
}

/// With every result kept, as it comes back from its file.
static KEPT: LazyLock<Document> = LazyLock::new(|| {
    let mut document = project();
    for (study, id) in studies().iter().zip(1..) {
        let value = Arc::new(work_out(&document, study).unwrap());
        document.records.push(StoredResult { id: ResultId(id), scan: SCAN, value });
    }
    let folder = tempfile::tempdir().unwrap();
    let lock = Lock::take(&folder.path().join("kept.nearscan"), Holder::Command).unwrap();
    document.create_in(&lock, Existing::Refuse).unwrap();
    Document::open(lock.project(), &Default::default()).unwrap()
});

#[derive(Clone, Copy, Debug)]
enum Change {
    MeasureAgain(ScanId),
    AddGain(ScanId),
    RaiseFactor(ScanId),
    AlterResponse(ScanId),
    DropBackground(ScanId),
    Delete(ScanId),
    ChooseBaseline(ScanId),
    MoveTrace,
    NamePart,
    OutlineBoard,
    ListFailure,
    Vouch,
}

impl Change {
    fn all() -> Vec<Self> {
        let of_a_scan = [
            Self::MeasureAgain,
            Self::AddGain,
            Self::RaiseFactor,
            Self::AlterResponse,
            Self::DropBackground,
            Self::Delete,
            Self::ChooseBaseline,
        ];
        let scans = [SCAN, SECOND, BASELINE, BACKGROUND, BYSTANDER];
        of_a_scan
            .iter()
            .flat_map(|change| scans.map(change))
            .chain([Self::MoveTrace, Self::NamePart, Self::OutlineBoard, Self::ListFailure, Self::Vouch])
            .collect()
    }

    fn apply(self, document: &mut Document) {
        let mut correct = |id, change: fn(&mut Corrections)| {
            if let Some(entry) = document.entry_mut(id) {
                change(Arc::make_mut(&mut entry.corrections));
            }
        };
        match self {
            Self::AddGain(id) => {
                correct(id, |own| own.chain.push(ChainPart { name: "A".into(), gain: Gain::FlatDb(6.0) }))
            }
            Self::RaiseFactor(id) => correct(id, |own| {
                let probe = own.probe.as_mut().unwrap();
                probe.factor = probe.factor.raised(3.0);
            }),
            Self::AlterResponse(id) => {
                correct(id, |own| own.probe.as_mut().unwrap().responses[0].taps[0][0].weights[0] *= 2.0);
            }
            Self::DropBackground(id) => correct(id, |own| own.background = None),
            Self::MeasureAgain(id) => {
                if let Some(entry) = document.entry_mut(id) {
                    measure(Arc::make_mut(&mut entry.raw), height_mm(id), 0.7);
                }
            }
            Self::Delete(id) => document.scans.retain(|entry| entry.id != id),
            Self::ChooseBaseline(id) => {
                let before = document.entry(id).map(|entry| entry.state);
                let fix = before.map(|before| Fix { before, kind: FixKind::AtSource });
                document.board.states.get_mut(StateId::default()).unwrap().fix = fix;
            }
            Self::Vouch => {
                document.board.states.get_mut(StateId::default()).unwrap().vouched.push(GapKind::Bandwidth)
            }
            Self::MoveTrace => document.board.faces.front.layout.traces[0].path[1].z_m += 5e-4,
            Self::OutlineBoard => document.board.assembly.board = Some(Area::mm(-9.0, -9.0, 9.0, 9.0)),
            Self::ListFailure => {
                let failure = Failure { freq_hz: FREQ_HZ, level_dbuv_m: None, limit_dbuv_m: None };
                document.board.states.get_mut(StateId::default()).unwrap().failures.push(failure);
            }
            Self::NamePart => document
                .board
                .faces
                .front
                .layout
                .parts
                .push(Part { reference: "U1".into(), at: Xy::default() }),
        }
    }
}

fn numbers(summary: &Summary) -> String {
    Summary { warnings: Vec::new(), ..summary.clone() }.to_string()
}

/// Returns how many of the kept results the changes made wrong.
fn check(changes: &[Change]) -> usize {
    let mut document = KEPT.clone();
    for change in changes {
        change.apply(&mut document);
    }
    let mut wrong = 0;
    for kept in &document.records {
        let record = &kept.value;
        let today = work_out(&document, &record.study).map(|today| numbers(&today.summary));
        if today != Some(numbers(&record.summary)) {
            assert!(record.is_stale(&document), "{} looks fresh after {changes:?}", record.study.name());
            wrong += 1;
        }
    }
    wrong
}

#[test]
fn each_input_moves_some_number_and_the_rest_move_none() {
    let inputs = [
        Change::MeasureAgain(SCAN),
        Change::MeasureAgain(SECOND),
        Change::MeasureAgain(BASELINE),
        Change::MeasureAgain(BACKGROUND),
        Change::AddGain(SCAN),
        Change::RaiseFactor(SECOND),
        Change::AlterResponse(SCAN),
        Change::DropBackground(BASELINE),
        Change::Delete(BACKGROUND),
        Change::ChooseBaseline(BYSTANDER),
        Change::MoveTrace,
        Change::NamePart,
        Change::OutlineBoard,
        Change::ListFailure,
        Change::Vouch,
    ];
    for change in inputs {
        assert!(check(&[change]) > 0, "{change:?}");
    }
    let mut document = KEPT.clone();
    for change in [Change::MeasureAgain(BYSTANDER), Change::AddGain(BACKGROUND), Change::Delete(BYSTANDER)] {
        change.apply(&mut document);
    }
    assert!(document.records.iter().all(|kept| !kept.value.is_stale(&document)));
}

#[test]
fn findings_go_stale_when_a_first_baseline_is_chosen() {
    let mut document = project();
    document.board.states.get_mut(StateId::default()).unwrap().fix = None;
    let kept = work_out(&document, &Study::Findings(Default::default())).unwrap();
    assert!(!kept.is_stale(&document));
    Change::ChooseBaseline(BASELINE).apply(&mut document);
    assert!(kept.is_stale(&document));
}

proptest! {
    #![proptest_config(crate::testing::seeded(24))]

    #[test]
    fn a_result_is_right_or_stale_and_the_report_prints_what_was_kept(
        changes in prop::collection::vec(prop::sample::select(Change::all()), 0..3),
    ) {
        check(&changes);
        let mut document = KEPT.clone();
        for change in &changes {
            change.apply(&mut document);
        }
        let report = document.entry(SCAN).map(|entry| handover::sections(&document, entry, &Default::default(), &Progress::default()));
        if let Some(Ok(sheets)) = report {
            for kept in &document.records {
                let sheet = sheets.iter().rfind(|sheet| sheet.summary.title == kept.value.summary.title).unwrap();
                prop_assert_eq!(numbers(&sheet.summary), numbers(&kept.value.summary));
                let is_marked = sheet.summary.warnings.iter().any(|warning| warning.text.contains("stale"));
                prop_assert_eq!(is_marked, kept.value.is_stale(&document));
                prop_assert_eq!(is_marked, sheet.maps.is_empty() && sheet.charts.is_empty());
            }
        }
    }
}
