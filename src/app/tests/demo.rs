//! The clocked demo, by pressing only what it suggests.

use super::*;
use crate::analysis::emission::Verdict;
use crate::app::remedies;
use crate::bench::plan::{Frequencies, Span};
use crate::jobs::demo::clocked::true_levels;
use crate::jobs::studies::assessment::Assessed;
use crate::model::Remedy;
use crate::model::gap::GapKind;
use crate::model::measurement::Measurement;
use crate::model::sources::Failure;

impl User {
    fn scans_the_demo(home: &Path) -> Self {
        let mut user = Self::new(home);
        user.clicks("Try the demo bench");
        user.sees("on a simulated clock");
        user.clicks("Start scan");
        user.sees("3 of 3 sources settled");
        user
    }

    /// What Findings shows, once it is whole.
    #[track_caller]
    fn assessment(&mut self) -> Assessed {
        self.clicks("Findings");
        self.until("a verdict", |window| {
            let desk = &window.state().desk;
            desk.assessment_of(desk.state()).is_some()
        });
        let desk = &self.app().desk;
        let assessed = desk.assessment_of(desk.state()).unwrap().clone();
        println!("{}: {}", assessed.state_name, assessed.headline());
        assessed
    }

    #[track_caller]
    fn waits_for_scan(&mut self, count: usize) {
        self.until("the scan's end", |window| {
            // An upright probe is asked for.
            if let Some(done) = window.query_by_label("Done") {
                done.click_accesskit();
            }
            let desk = &window.state().desk;
            !desk.bench.is_busy() && desk.document.scans.get(count - 1).is_some_and(|scan| scan.finished)
        });
    }

    /// Presses a suggestion's button, and sees its scan through.
    #[track_caller]
    fn follows(&mut self, remedy: Remedy) {
        let count = self.app().desk.document.scans.len();
        let label = remedies::label(&self.app().desk, remedy).unwrap();
        self.clicks(label);
        if remedy != Remedy::Measure(Measurement::HotSpots) {
            self.clicks("Start scan");
        }
        self.until("the scan's start", |window| {
            window.state().desk.document.scans.len() > count || window.query_by_label("Done, start").is_some()
        });
        if self.window.query_by_label("Done, start").is_some() {
            self.clicks("Done, start");
        }
        self.waits_for_scan(count + 1);
    }

    /// As a user who has no test report.
    fn scans_the_untested_demo(home: &Path) -> Self {
        let mut user = Self::scans_the_demo(home);
        user.chooses_for("Test report", "Remove");
        user
    }
}

fn width_db(assessed: &Assessed, freq_hz: f64) -> f64 {
    let line = assessed.judgement.lines.iter().find(|line| (line.freq_hz / freq_hz - 1.0).abs() < 0.005);
    line.unwrap().field.width_db()
}

/// How far the truth lies over each range that misses it, of the lines within 20 dB of the limit.
#[track_caller]
fn misses_db(assessed: &Assessed, truths: &[Failure]) -> Vec<f64> {
    let mut misses_db = Vec::new();
    let mut compared = 0;
    for truth in truths.iter().filter(|truth| truth.margin_db().unwrap() < 20.0) {
        let is_it = |freq_hz: f64| (freq_hz - truth.freq_hz).abs() < 0.5e6;
        let level_dbuv_m = truth.level_dbuv_m.unwrap();
        let Some(line) = assessed.judgement.lines.iter().find(|line| is_it(line.freq_hz)) else { continue };
        println!(
            "  {:.1} MHz: {level_dbuv_m:.1} in {:.1?}, {:?}",
            truth.freq_hz / 1e6,
            line.field,
            line.basis
        );
        compared += 1;
        let miss_db = level_dbuv_m - level_dbuv_m.clamp(line.field.low, line.field.high);
        if miss_db != 0.0 {
            misses_db.push(miss_db);
        }
    }
    assert!(compared >= 3);
    misses_db
}

#[track_caller]
fn assert_holds_the_truth(assessed: &Assessed, truths: &[Failure]) {
    assert_eq!(misses_db(assessed, truths), [0.0; 0]);
}

fn has_gap(assessed: &Assessed, kind: GapKind) -> bool {
    assessed.judgement.open_gaps().any(|gap| gap.kind == kind)
}

#[test]
fn the_demo_fails_as_tested_and_its_suggestions_lead_to_a_pass() {
    let home = folder();
    let mut user = User::scans_the_demo(home.path());
    let tested = user.assessment();
    user.sees("Fail, as tested");
    user.sees("1. 60");
    user.sees("R12, net USB_CLK");
    assert_holds_the_truth(&tested, &true_levels(false));

    user.clicks("Check a fix…");
    user.clicks("It is fitted");
    user.waits_for_scan(2);
    let truths = true_levels(true);
    let by_h = user.assessment();
    user.follows(by_h.advice().unwrap().remedy.unwrap());
    let by_both = user.assessment();
    for fixed in [&by_h, &by_both] {
        assert_holds_the_truth(fixed, &truths);
        within("the range's width at 180 MHz after the fix, dB", width_db(fixed, 180e6), 10.0);
    }
    assert!(by_both.judgement.looks_good() && by_both.verdict() == Some(Verdict::Unsure));
    for kind in [GapKind::BackNotScanned, GapKind::UnprovenAmbient] {
        user.clicks(kind.vouching());
        assert!(!has_gap(&user.assessment(), kind));
    }
    assert_eq!(user.assessment().verdict(), Some(Verdict::Pass));
    assert_eq!(user.app().desk.document.board.states.all().len(), 2);
    user.sees("Pass: ");

    user.clicks("Report…");
    user.clicks("Write the report");
    let report = home.path().join("report.html");
    user.types("Path", report.to_str().unwrap());
    user.sees("Wrote");
    let html = std::fs::read_to_string(report).unwrap();
    assert!(["MHz clock", "USB_CLK", "simulated data"].iter().all(|part| html.contains(part)));
}

#[test]
fn a_suggested_scan_of_ez_asks_for_its_probe_joins_the_state_and_narrows_the_range() {
    let home = folder();
    let mut user = User::scans_the_untested_demo(home.path());
    let by_h = user.assessment();
    let remedy = Remedy::Measure(Measurement::ElectricField);
    assert_eq!(by_h.advice().unwrap().remedy, Some(remedy));
    user.clicks("Plan a scan of Ez");
    user.clicks("Start scan");
    user.sees("Fit the probe of E");
    user.clicks("Done, start");
    user.waits_for_scan(2);
    let by_both = user.assessment();
    let scans = &user.app().desk.document.scans;
    assert_eq!(scans[1].state, scans[0].state);
    assert_eq!(scans[1].corrections.probe.as_ref().unwrap().field, crate::model::Field::E);
    assert!(width_db(&by_both, 180e6) < width_db(&by_h, 180e6) - 3.0);
    assert_holds_the_truth(&by_both, &true_levels(false));
}

#[test]
fn each_scan_that_the_checklist_suggests_closes_its_gap() {
    let home = folder();
    let mut user = User::new(home.path());
    user.clicks("Try the demo bench");
    user.sees("on a simulated clock");
    // Three lines and no cable keep the fits short.
    let document = &mut user.app().desk.document;
    document.setup.receiver.bandwidth_hz = 30e3;
    document.setup.scan.frequencies =
        Frequencies::Sweep(Span { start_hz: 90e6, stop_hz: 190e6, points: 101 });
    document.board.assembly.cables.clear();
    user.clicks("Start scan");
    user.waits_for_scan(1);
    user.chooses_for("Test report", "Remove");
    for (kind, measurement) in [
        (GapKind::Bandwidth, Measurement::AsTheStandard),
        (GapKind::UnprovenAmbient, Measurement::BoardOff),
        (GapKind::BackNotScanned, Measurement::Back),
    ] {
        assert!(has_gap(&user.assessment(), kind), "{kind:?}");
        user.follows(Remedy::Measure(measurement));
        assert!(!has_gap(&user.assessment(), kind), "{kind:?} is still open");
    }
    assert_eq!(user.app().desk.document.board.states.all().len(), 1);
}

#[test]
fn a_clamp_on_the_demo_s_cable_joins_the_state_and_never_reads_low() {
    let home = folder();
    let mut user = User::scans_the_untested_demo(home.path());
    let by_scan = user.assessment();
    user.app().desk.commands.push(crate::app::desk::Command::Remedy(Remedy::Measure(Measurement::Clamp)));
    user.clicks("Read the clamp");
    user.sees("By the clamp");
    let trace = &user.app().desk.document.board.states.all()[0].clamps[0].trace;
    let floor_dbuv = crate::analysis::levels::quantile(trace.points().iter().map(|point| point.db), 0.5);
    // The median of the simulated analyser's noise of 0.5 µV.
    assert!((floor_dbuv + 7.6).abs() < 1.0, "{floor_dbuv}");
    let by_clamp = user.assessment();
    assert!(width_db(&by_clamp, 180e6) < width_db(&by_scan, 180e6));
    // Of 13 lines, the one at which the cable is one and a half wavelengths long reads high.
    let misses_db = misses_db(&by_clamp, &true_levels(false));
    assert!(misses_db.len() <= 1 && misses_db.iter().all(|&miss_db| miss_db < 0.0), "{misses_db:?}");
}
