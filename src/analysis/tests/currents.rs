use super::*;
use crate::analysis::currents::{CurrentOptions, Currents, Tolerances, UnknownPaths, estimate};
use crate::analysis::locate::{LocateOptions, Locator, locate};
use crate::model::dipole_model::{Dipole, DipoleKind};
use crate::model::layout::{Height, Layout, Trace};
use crate::model::scan::Reading;
use crate::model::units::wavenumber;
use crate::model::{Axis, Xy};
use crate::physics::line::path_fields;
use crate::testing::{reference, within};
use std::collections::HashMap;

fn layout(case: &str) -> Layout {
    crate::formats::library::read_layout(&data(&format!("reference/{case}/traces.json"))).unwrap()
}

fn solved(scan: &Scan, layout: &Layout, options: &CurrentOptions) -> Currents {
    estimate(scan, &(0..scan.freqs_hz().len()).collect::<Vec<_>>(), layout, &HashMap::new(), options, &go())
        .unwrap()
}

/// The worst error, as a share of the trace's largest current at that frequency.
fn worst_percent(case: &str, found: &Currents) -> f64 {
    let truth = truth(case);
    let layout = layout(case);
    let all = truth["currents"].as_array().unwrap();
    let current = |entry: &serde_json::Value| {
        Phasor::new(number(&entry["current_a"][0]), number(&entry["current_a"][1]))
    };
    let error = |entry: &serde_json::Value| {
        let at = found.frequencies.iter().find(|at| at.freq_hz == number(&entry["freq_hz"])).unwrap();
        let trace = &at.traces[layout.traces.iter().position(|trace| trace.name == entry["name"]).unwrap()];
        let ours = entry["along_mm"].as_f64().map_or(trace.current_a, |along_mm| {
            let pair = trace.profile.windows(2).find(|pair| pair[1].along_m * 1e3 >= along_mm).unwrap();
            pair[0].current_a
                + (pair[1].current_a - pair[0].current_a)
                    * ((along_mm * 1e-3 - pair[0].along_m) / (pair[1].along_m - pair[0].along_m))
        });
        let alike =
            all.iter().filter(|other| other["name"] == entry["name"] && other["freq_hz"] == entry["freq_hz"]);
        100.0 * (ours - current(entry)).norm() / alike.map(|other| current(other).norm()).fold(0.0, f64::max)
    };
    all.iter().map(error).fold(0.0, f64::max)
}

#[test]
fn short_and_long_traces_have_the_solver_s_currents() {
    for case in ["branch-currents", "long-lines"] {
        let found =
            solved(&reference(&format!("{case}/scan.csv")), &layout(case), &CurrentOptions::default());
        within(&format!("{case}, %"), worst_percent(case, &found), 2.5);
        assert_eq!(found.warnings, [""; 0]);
    }
}

#[test]
fn refinement_undoes_a_displaced_scan() {
    let scan = reference("branch-currents/scan.csv");
    let mut displaced = scan.derived(scan.freqs_hz().to_vec(), scan.tracks().to_vec()).unwrap();
    scan.readings().for_each(|r| {
        displaced.record(Reading { position: r.position + Position::mm(0.2, 0.0, 0.2), ..r }).unwrap()
    });
    let [plain, refined] = [false, true].map(|refine| {
        solved(&displaced, &layout("branch-currents"), &CurrentOptions { refine, ..Default::default() })
    });
    assert!(worst_percent("branch-currents", &plain) > 5.0);
    within("displaced and refined, %", worst_percent("branch-currents", &refined), 5.0);
    assert!(refined.offset.unwrap().distance_m(Position::mm(-0.2, 0.0, -0.2)) < 0.03e-3);
}

fn scan_of(
    layout: &Layout,
    currents: &[Phasor],
    offset: Position,
    turn: f64,
    snr_db: f64,
    seed: u64,
) -> Scan {
    synthetic(&grid(Area::mm(-6.0, -12.0, 6.0, 12.0), 1.0, 4.2), &[1e8], &H[..2], snr_db, seed, |at, f| {
        let fields: Fields = layout
            .traces
            .iter()
            .zip(currents)
            .map(|(trace, current)| {
                path_fields(&trace.path, &|_| *current, Some(0.0), at + offset, wavenumber(f))
            })
            .sum();
        let [x, y, z] = fields.h;
        Fields { h: [x * turn.cos() + y * turn.sin(), y * turn.cos() - x * turn.sin(), z], ..fields }
    })
}

#[test]
fn error_bars_cover_the_truth_as_often_as_they_claim() {
    let layout = layout("branch-currents");
    let currents = [Phasor::new(3.0, 0.3), Phasor::new(2.0, 0.5), Phasor::new(1.0, -0.2)];
    let exact = Tolerances { position_m: 0.0, height_m: 0.0, rotation_rad: 0.0 };
    for (tolerances, refine) in
        [(Tolerances::default(), false), (exact, false), (Tolerances::default(), true)]
    {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
        let mut covered = 0;
        for seed in 0..600 {
            let [x, y, z, turn] =
                [tolerances.position_m, tolerances.position_m, tolerances.height_m, tolerances.rotation_rad]
                    .map(|size| size * rng.sample::<f64, _>(StandardNormal));
            let found = solved(
                &scan_of(&layout, &currents, Position::new(x, y, z), turn, 30.0, seed),
                &layout,
                &CurrentOptions { tolerances, refine, unknown_paths: None },
            );
            covered += found.frequencies[0]
                .traces
                .iter()
                .zip(currents)
                .filter(|(found, truth)| (found.current_a - truth).norm() <= found.error_a)
                .count();
        }
        within("coverage less 95 %", covered as f64 / 18.0 - 95.0, 3.0);
    }
}

fn straight(name: &str, x_mm: f64) -> Trace {
    Trace {
        name: name.into(),
        path: vec![Position::mm(x_mm, -8.0, 1.0), Position::mm(x_mm, 8.0, 1.0)],
        ..Trace::default()
    }
}

#[test]
fn traces_that_look_alike_are_named() {
    let layout = Layout {
        ground: Some(Height(0.0)),
        traces: vec![straight("a", 0.0), straight("b", 0.2)],
        ..Layout::default()
    };
    let found = solved(
        &scan_of(&layout, &[1.0.into(); 2], Position::default(), 0.0, 40.0, 1),
        &layout,
        &CurrentOptions::default(),
    );
    assert!(found.warnings[0].contains("'a' and 'b'"));
}

#[test]
fn a_grid_shows_the_trace_that_the_layout_lacks() {
    let both = Layout {
        ground: Some(Height(0.0)),
        traces: vec![straight("known", -3.0), straight("unknown", 3.0)],
        ..Layout::default()
    };
    let known = Layout { traces: both.traces[..1].to_vec(), ..both.clone() };
    let unknown_paths =
        Some(UnknownPaths { area: Some(Area::mm(0.0, -10.0, 6.0, 10.0)), z_m: 1e-3, pitch_m: Some(1e-3) });
    let found = solved(
        &scan_of(&both, &[1.0.into(), 0.5.into()], Position::default(), 0.0, 50.0, 1),
        &known,
        &CurrentOptions { unknown_paths, ..Default::default() },
    );
    let trace = &found.frequencies[0].traces[0];
    let grid = found.frequencies[0].grid.as_ref().unwrap();
    let across: Phasor = grid
        .lattice
        .nodes()
        .zip(&grid.currents_a)
        .filter(|(place, _)| place.y_m.abs() < 1e-6)
        .map(|(_, current)| current[1])
        .sum();
    assert!(
        (trace.current_a - 1.0).norm() < 0.03 && (across - 0.5).norm() < 0.08,
        "{} {across}",
        trace.current_a
    );
}

#[test]
fn a_solver_s_transfer_field_replaces_the_closed_form() {
    let real = Layout { traces: vec![straight("over a slot", 2.0)], ..Layout::default() };
    let drawn = Layout {
        traces: vec![Trace { transfer: Some("solver.csv".into()), ..straight("over a slot", -2.0) }],
        ..Layout::default()
    };
    let [transfer, scan] =
        [1.0, 0.02].map(|current| scan_of(&real, &[current.into()], Position::default(), 0.0, 80.0, 1));
    let found =
        estimate(&scan, &[0], &drawn, &HashMap::from([(0, transfer)]), &CurrentOptions::default(), &go())
            .unwrap();
    assert!((found.frequencies[0].traces[0].current_a / 0.02 - 1.0).norm() < 1e-3);
}

#[test]
fn a_known_reflection_fixes_the_backward_wave() {
    let path = vec![Position::mm(-100.0, 0.0, 1.0), Position::mm(100.0, 0.0, 1.0)];
    let beta = wavenumber(5e8) * 2.0;
    let open_end = |s: f64| Phasor::from((beta * (0.2 - s)).sin());
    let scan =
        synthetic(&grid(Area::mm(-20.0, -6.0, 20.0, 6.0), 2.0, 4.0), &[5e8], &H[1..], 40.0, 1, |at, f| {
            path_fields(&path, &open_end, Some(0.0), at, wavenumber(f))
        });
    let traces = vec![Trace {
        name: "stub".into(),
        path: path.clone(),
        eps_eff: Some(4.0),
        reflection: Some(1.0.into()),
        transfer: None,
    }];
    let found = solved(
        &scan,
        &Layout { ground: Some(Height(0.0)), traces, ..Layout::default() },
        &CurrentOptions::default(),
    );
    assert!(
        found.frequencies[0].traces[0]
            .profile
            .iter()
            .all(|point| (point.current_a - open_end(point.along_m)).norm() < 0.01)
    );
}

fn finds(scan: &Scan, method: Locator, wanted: &[(Xy, Axis)], limit_mm: f64) {
    let found =
        locate(scan, Some(0), &LocateOptions { method, source_z_m: 0.0, ..LocateOptions::default() }, &go())
            .unwrap()
            .elements;
    assert_eq!(found.len(), wanted.len(), "{found:?}");
    for (place, direction) in wanted {
        let misses = found
            .iter()
            .filter(|element| element.direction == *direction)
            .map(|element| element.position.xy().distance_m(*place));
        within(&format!("{method:?} position, mm"), misses.fold(1.0, f64::min) * 1e3, limit_mm);
    }
}

#[test]
fn current_elements_are_located_both_ways() {
    let wanted =
        [(Xy::mm(-15.0, -10.0), Axis::X), (Xy::mm(15.0, -10.0), Axis::Y), (Xy::mm(0.0, 15.0), Axis::Z)];
    finds(&reference("current-elements/scan.csv"), Locator::Correlation, &wanted, 1.0);
    finds(&reference("current-elements/scan.csv"), Locator::Tlm, &wanted, 2.0);
}

#[test]
fn closer_and_unequal_elements_are_located_too() {
    let wanted = [(Xy::mm(-6.3, -4.0), Axis::Y), (Xy::mm(7.5, -3.2), Axis::Z), (Xy::mm(1.0, 9.6), Axis::X)];
    let dipoles: Vec<Dipole> = wanted
        .iter()
        .zip([1.0, 0.5, 0.4])
        .map(|((place, axis), size)| {
            Dipole::new(
                DipoleKind::Electric,
                place.at_height(0.0),
                axis.unit_vector(),
                Phasor::from_polar(size, 5.0 * size),
            )
        })
        .collect();
    let scan =
        synthetic(&grid(Area::mm(-21.0, -21.0, 21.0, 21.0), 1.5, 5.0), &[2e8], &H, 40.0, 1, |at, f| {
            crate::physics::dipole::fields_of(&dipoles, at, wavenumber(f))
        });
    finds(&scan, Locator::Correlation, &wanted, 1.0);
    finds(&scan, Locator::Tlm, &wanted, 2.0);
}
