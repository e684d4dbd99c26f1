use super::*;
use crate::analysis::enclosure::{Enclosure, Opening, Slab, Wall, solve, test_source};
use crate::model::Xy;
use crate::model::units::{ETA0_OHM, LIGHT_SPEED_M_S, db, wavenumber};
use crate::testing::within;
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
    for freq_hz in [700e6, 1100e6, 1420e6] {
        let enclosure = empty();
        let mut model = test_source(freq_hz);
        model.frequencies[0].dipoles[0].moment[..2].fill(Phasor::default());
        let found = solve(&enclosure, &model, &model.frequencies[0], &go()).unwrap();
        within(
            "box field against the modal sum, dB",
            db(found.probe_v_m[2].norm() / modal_ez(enclosure.board_at, enclosure.probe_at, freq_hz)),
            1.0,
        );
        for (found, (m, n)) in
            found.resonances_hz[..5].iter().zip([(1.0, 1.0), (2.0, 1.0), (1.0, 2.0), (3.0, 1.0), (2.0, 2.0)])
        {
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
    let found = solve(&enclosure, &model, &model.frequencies[0], &go()).unwrap().resonances_hz[0];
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
        found.leakage_now_v_m[0] / crate::physics::energy(&found.probe_v_m).sqrt()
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
    let lowest_hz = solve(&enclosure, &model, &model.frequencies[0], &go()).unwrap().resonances_hz[0];
    // The closed box rings at 1.6 GHz, and the slot pulls that down.
    assert!((1.2e9..1.6e9).contains(&lowest_hz), "{lowest_hz}");
}
