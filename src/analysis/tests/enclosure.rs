use super::*;
use crate::analysis::dipoles::{self, FitOptions};
use crate::analysis::enclosure::{Enclosure, Opening, Slab, Wall, solve, test_source};
use crate::model::Xy;
use crate::model::layout::Height;
use crate::model::units::{ETA0_OHM, LIGHT_SPEED_M_S, db, wavenumber};
use crate::physics::energy;
use crate::testing::{reference, within};
use std::f64::consts::PI;

const SIZE: Position = Position::mm(284.0, 204.0, 75.0);

fn empty() -> Enclosure {
    Enclosure { slab: None, ..Enclosure::closed(SIZE) }
}

/// Ez of a current moment of 1 mA·m along z, as a sum over the box's cross-section modes.
fn modal_ez(source: Position, at: Position, freq_hz: f64) -> f64 {
    let k = wavenumber(freq_hz);
    let [a, b, d] = SIZE.to_array();
    let mut sum = Phasor::default();
    for (m, n) in (1..120).flat_map(|m| (1..120).map(move |n| (f64::from(m) * PI / a, f64::from(n) * PI / b)))
    {
        let gamma = Phasor::from(m * m + n * n - k * k).sqrt();
        let along_z = (gamma * source.z_m.min(at.z_m)).cosh() * (gamma * (d - source.z_m.max(at.z_m))).cosh()
            / (gamma * (gamma * d).sinh());
        sum += along_z
            * (m * m + n * n)
            * (m * source.x_m).sin()
            * (m * at.x_m).sin()
            * (n * source.y_m).sin()
            * (n * at.y_m).sin();
    }
    sum.norm() * 4.0 / (a * b) * 1e-3 * ETA0_OHM / k
}

#[test]
fn an_empty_box_has_its_closed_form_resonances_and_field() {
    for freq_hz in [30e6, 700e6, 1100e6, 1420e6] {
        let enclosure = empty();
        let mut model = test_source(freq_hz);
        model.frequencies[0].dipoles[0].moment[..2].fill(Phasor::default());
        let found = solve(&enclosure, &model, &model.frequencies[0], &go()).unwrap();
        within(
            "box field against the modal sum, dB",
            db(found.tone.probe_v_m[2].norm() / modal_ez(enclosure.board_at, enclosure.probe_at, freq_hz)),
            1.0,
        );
        for (found, (m, n)) in found.sweep.resonances_hz[..5].iter().zip([
            (1.0, 1.0),
            (2.0, 1.0),
            (1.0, 2.0),
            (3.0, 1.0),
            (2.0, 2.0),
        ]) {
            within(
                "box resonance, %",
                100.0 * (found / (LIGHT_SPEED_M_S / 2.0 * (m / SIZE.x_m).hypot(n / SIZE.y_m)) - 1.0),
                1.0,
            );
        }
    }
}

#[test]
fn a_slab_on_the_floor_lowers_the_resonance_as_a_layered_capacitor_would() {
    let mut model = test_source(900e6);
    model.board = Some(Area::between(Xy::default(), SIZE.xy()));
    let slab = Slab { thickness_m: 5e-3, permittivity: 4.4, loss_tangent: 0.02 };
    model.frequencies[0].dipoles[0].position = Position::mm(110.0, 80.0, 30.0);
    let enclosure = Enclosure { slab: Some(slab), board_at: (SIZE * 0.5).xy().at_height(0.0), ..empty() };
    let found = solve(&enclosure, &model, &model.frequencies[0], &go()).unwrap().sweep.resonances_hz[0];
    within(
        "layered box resonance, %",
        100.0 * (found / (904.7e6 * (1.0 - 5.0 / 75.0 * (1.0 - 1.0 / 4.4f64)).sqrt()) - 1.0),
        0.7,
    );
}

#[test]
fn a_longer_slot_leaks_more() {
    let model = test_source(700e6);
    let leakage = |length_mm: f64| {
        let openings =
            vec![Opening { wall: Wall::Front, centre: Xy::mm(142.0, 37.5), size: Xy::mm(length_mm, 10.0) }];
        let found = solve(
            &Enclosure { openings, cell_m: Some(0.011), ..empty() },
            &model,
            &model.frequencies[0],
            &go(),
        )
        .unwrap();
        found.tone.leakage_v_m[0] / energy(&found.tone.probe_v_m).sqrt()
    };
    let short = leakage(30.0);
    let long = leakage(60.0);
    assert!(short > 0.0 && long < 0.2 && (7.0..18.0).contains(&db(long / short)), "{short} {long}");
}

#[test]
fn a_mode_that_leaks_through_a_wide_slot_is_still_listed() {
    let model = test_source(1e9);
    let openings = vec![Opening { wall: Wall::Front, centre: Xy::mm(75.0, 20.0), size: Xy::mm(80.0, 10.0) }];
    let enclosure =
        Enclosure { openings, cell_m: Some(5e-3), ..Enclosure::closed(Position::mm(150.0, 120.0, 40.0)) };
    let lowest_hz = solve(&enclosure, &model, &model.frequencies[0], &go()).unwrap().sweep.resonances_hz[0];
    // The closed box rings at 1.6 GHz, and the slot pulls that down.
    assert!((1.2e9..1.6e9).contains(&lowest_hz), "{lowest_hz}");
}

#[test]
fn a_real_board_in_a_box_agrees_with_a_field_solver() {
    let scan = reference("fr4-board/scan.csv");
    let area = Some(Area::mm(-40.0, -25.0, 40.0, 25.0));
    let options = FitOptions { area, finite_board: true, ..FitOptions::default() };
    let model =
        dipoles::model(&scan, &options, vec![dipoles::fit(&scan, 0, &options, &go(), &drop).unwrap().set]);
    let truth = truth("boxed-board");
    let place = |key: &str| Position::from_array([0, 1, 2].map(|axis| number(&truth[key][axis]) * 1e-3));
    let [u, v, width, height] = [0, 1, 2, 3].map(|index| number(&truth["front_aperture_mm"][index]));
    let enclosure = Enclosure {
        openings: vec![Opening { wall: Wall::Front, centre: Xy::mm(u, v), size: Xy::mm(width, height) }],
        board_at: place("board_at_mm"),
        probe_at: place("probe_at_mm"),
        ..Enclosure::closed(place("size_mm"))
    };
    let found = solve(&enclosure, &model, &model.frequencies[0], &go()).unwrap();
    let miss_db = |v_m: f64, key: &str| db(v_m * 1e6) - number(&truth[key]);
    within("boxed-board inside, dB", miss_db(energy(&found.tone.probe_v_m).sqrt(), "inside_dbuv_m"), 2.0);
    within("boxed-board leakage, dB", miss_db(found.tone.leakage_v_m[0], "leakage_dbuv_m"), 2.0);

    let sweep = &found.sweep;
    let bin = sweep.freqs_hz.partition_point(|&freq_hz| freq_hz < found.freq_hz);
    within("boxed-board chart inside, dB", miss_db(sweep.inside_v_m[bin], "inside_dbuv_m"), 4.0);
    within("boxed-board chart leakage, dB", miss_db(sweep.leakage_v_m[0][bin], "leakage_dbuv_m"), 4.0);
}

#[test]
fn the_slab_does_not_screen_a_dipole_that_was_fitted_in_air() {
    let mut model = test_source(500e6);
    model.ground = Some(Height(0.0));
    model.board = Some(Area::mm(-40.0, -25.0, 40.0, 25.0));
    model.frequencies[0].dipoles[0].moment[..2].fill(Phasor::default());
    model.frequencies[0].dipoles[0].position.z_m = 1e-3;
    let slab = Slab { thickness_m: 4e-3, ..Slab::FR4 };
    let enclosure = Enclosure { slab: Some(slab), board_at: Position::mm(110.0, 80.0, 0.0), ..empty() };
    let found = solve(&enclosure, &model, &model.frequencies[0], &go()).unwrap().tone.probe_v_m[2].norm();
    let exact = modal_ez(enclosure.board_at, enclosure.probe_at, 500e6);
    within("dipole in a slab on the floor, dB", db(found / exact), 1.0);
}

#[test]
fn a_slot_leaks_alike_on_a_coarse_and_a_fine_mesh() {
    let model = test_source(1e9);
    let leakage_v_m = |cell_m: f64| {
        let openings =
            vec![Opening { wall: Wall::Top, centre: Xy::mm(70.0, 60.0), size: Xy::mm(44.0, 13.0) }];
        let closed = Enclosure::closed(Position::mm(120.0, 96.0, 48.0));
        let enclosure = Enclosure { openings, cell_m: Some(cell_m), slab: None, ..closed };
        solve(&enclosure, &model, &model.frequencies[0], &go()).unwrap().tone.leakage_v_m[0]
    };
    within("slot on cells of 6 and 3 mm, dB", db(leakage_v_m(6e-3) / leakage_v_m(3e-3)), 1.5);
}
