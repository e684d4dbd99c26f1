use super::*;
use crate::analysis::dipoles::radiation::Radiator;
use crate::analysis::esm::{Microscope, Optics, Source};
use crate::analysis::far_field;
use crate::analysis::plane::{Plane, to_scan};
use crate::analysis::propagate::{descent_warning, propagate};
use crate::model::Xy;
use crate::model::dipole_model::{Dipole, DipoleKind, DipoleSet};
use crate::model::units::{dbm, wavenumber};
use crate::physics::solve::{inner, relative_error};
use crate::testing::{open, public, reference, within};

fn sources(scan: &Scan, focus_z_m: f64) -> Vec<Source> {
    Microscope::new(Plane::of(scan, 0, None).unwrap(), Optics::default())
        .unwrap()
        .sources(focus_z_m, &[], &go())
        .unwrap()
        .1
}

#[test]
fn three_radiators_are_found_with_their_power_and_pattern() {
    let scan = reference("three-radiators/scan.csv");
    let truth = truth("three-radiators");
    let found = sources(&scan, 3e-3);
    assert_eq!(found.len(), 3);
    for wanted in truth["sources"].as_array().unwrap() {
        let place = Xy::mm(number(&wanted["x_mm"]), number(&wanted["y_mm"]));
        let source = found.iter().find(|source| source.position.xy().distance_m(place) < 0.02).unwrap();
        within("three-radiators position, mm", source.position.xy().distance_m(place) * 1e3, 2.0);
        within("three-radiators source power, dB", dbm(source.power_w) - number(&wanted["power_dbm"]), 0.4);
    }
    let pattern = far_field::of_plane(&Plane::of(&scan, 0, None).unwrap()).unwrap();
    within("three-radiators total power, dB", dbm(pattern.power_w) - number(&truth["trp_dbm"]), 0.2);
    within(
        "three-radiators pattern, dB RMS",
        rms_db(&pattern_pairs(&pattern, "three-radiators", 60.0), 10.0),
        0.4,
    );
}

#[test]
fn other_arrangements_of_radiators_meet_the_same_limits() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for trial in 0..8 {
        let freq_hz = rng.random_range(8e9..12e9);
        let turn = rng.random_range(0.0..6.0f64);
        let dipoles = [(0.0, 1.0), (2.1, 0.7), (4.2, 0.45)].map(|(angle, size)| {
            let radius = rng.random_range(45.0..75.0);
            let facing = rng.random_range(0.0..3.2f64);
            let at = Position::mm(radius * (turn + angle).cos(), radius * (turn + angle).sin(), 3.0);
            Dipole::new(
                DipoleKind::Electric,
                at,
                [facing.cos(), facing.sin(), 0.0],
                Phasor::from_polar(size * 1e-4, rng.random_range(0.0..6.0)),
            )
        });
        let radiator = |dipoles: &[Dipole]| {
            Radiator::new(
                &DipoleSet {
                    freq_hz,
                    dipoles: dipoles.to_vec(),
                    plane_currents: vec![],
                    trust: Default::default(),
                },
                Some(0.0),
            )
        };
        let all = radiator(&dipoles);
        let channels = if trial % 2 == 0 { E } else { H };
        let scan = synthetic(
            &grid(Area::mm(-250.0, -250.0, 250.0, 250.0), 10.0, 60.0),
            &[freq_hz],
            &channels[..2],
            50.0,
            trial,
            |at, _| all.fields(at),
        );
        let found = sources(&scan, 3e-3);
        assert_eq!(found.len(), 3);
        for (source, dipole) in found.iter().zip(dipoles) {
            within("other position, mm", source.position.xy().distance_m(dipole.position.xy()) * 1e3, 2.0);
            within("other source power, dB", dbm(source.power_w) - dbm(radiator(&[dipole]).power_w()), 0.4);
        }
        let ours = far_field::of_plane(&Plane::of(&scan, 0, None).unwrap()).unwrap();
        let exact = all.pattern();
        within("other total power, dB", dbm(ours.power_w) - dbm(exact.power_w), 0.2);
        let pairs: Vec<_> = ours
            .rays
            .iter()
            .zip(&exact.rays)
            .filter(|(ray, _)| ray.theta_deg <= 60.0)
            .map(|(a, b)| (dbuv_m(a.total_v(), 3.0), dbuv_m(b.total_v(), 3.0)))
            .collect();
        within("other pattern, dB RMS", rms_db(&pairs, 10.0), 0.4);
    }
}

#[test]
fn autofocus_and_each_source_find_their_heights() {
    let dipoles = [(-60.0, 10.0, 1.0), (60.0, 35.0, 0.6)].map(|(x, z, size)| {
        Dipole::new(DipoleKind::Electric, Position::mm(x, 0.0, z), [0.0, 1.0, 0.0], Phasor::from(size))
    });
    let fields = |at, f| crate::physics::dipole::fields_of(&dipoles, at, wavenumber(f));
    let scan = synthetic(
        &grid(Area::mm(-250.0, -250.0, 250.0, 250.0), 10.0, 90.0),
        &[10e9],
        &E[..2],
        50.0,
        1,
        fields,
    );
    let microscope = Microscope::new(Plane::of(&scan, 0, None).unwrap(), Optics::default()).unwrap();
    within("autofocus, mm", microscope.autofocus(&go()).unwrap() * 1e3 - 10.0, 3.0);
    let found = microscope.sources(0.02, &[], &go()).unwrap().1;
    assert_eq!(found.len(), 2);
    for (source, dipole) in found.iter().zip(dipoles) {
        within("source height, mm", source.position.distance_m(dipole.position) * 1e3, 3.0);
    }
    let masked = microscope.sources(0.02, &[Area::mm(20.0, -50.0, 110.0, 50.0)], &go()).unwrap().1;
    within("masked source, mm", masked[0].position.distance_m(dipoles[1].position) * 1e3, 3.0);
}

fn moved(scan: &Scan, bin: usize, to_z_m: f64) -> Scan {
    to_scan(
        scan,
        vec![scan.freqs_hz()[bin]],
        &[propagate(&Plane::of(scan, bin, None).unwrap(), to_z_m, None).unwrap().planes],
    )
    .unwrap()
}

#[test]
fn propagation_derives_the_normal_component_and_the_other_field() {
    let dipole = Dipole::new(DipoleKind::Electric, Position::mm(3.0, -2.0, 2.0), [0.6, 0.8, 0.0], 1.0.into());
    let at_height = |z_mm, half: f64, channels: &[Channel]| {
        synthetic(
            &grid(Area::mm(-half, -half, half, half), 3.0, z_mm),
            &[8e9],
            channels,
            if half > 100.0 { 80.0 } else { 300.0 },
            1,
            |at, f| dipole.fields_over(Some(0.0), at, wavenumber(f)),
        )
    };
    let up = moved(&at_height(10.0, 120.0, &E[..2]), 0, 0.02);
    let exact = at_height(20.0, 60.0, &[E, H].concat());
    within("closed form up, E %", percent_error(&up, &exact, &E), 4.0);
    within("closed form up, H %", percent_error(&up, &exact, &H), 4.0);
    within(
        "closed form down, E %",
        percent_error(&moved(&at_height(14.0, 120.0, &E[..2]), 0, 0.01), &at_height(10.0, 60.0, &E), &E),
        5.0,
    );
}

/// Hx and Hy over four patches at 2 GHz, each a row of half-wave currents 1.6 mm over ground.
pub fn patch_array(z_mm: f64, snr_db: f64) -> Scan {
    let mut dipoles = Vec::new();
    for centre in grid(Area::mm(-35.0, -35.0, 35.0, 35.0), 70.0, 1.6) {
        for offset in grid(Area::mm(-16.0, -20.0, 16.0, 20.0), 4.0, 0.0) {
            let along = (offset.x_m / 0.036 * std::f64::consts::PI).cos();
            let crowding = (1.0 - (offset.y_m / 0.021).powi(2)).sqrt().recip();
            let size = (along * crowding).into();
            dipoles.push(Dipole::new(DipoleKind::Electric, centre + offset, [1.0, 0.0, 0.0], size));
        }
    }
    let points = grid(Area::mm(-80.0, -80.0, 80.0, 80.0), 4.0, z_mm);
    synthetic(&points, &[2e9], &H[..2], snr_db, 1, |at, freq_hz| {
        dipoles.iter().map(|dipole| dipole.fields_over(Some(0.0), at, wavenumber(freq_hz))).sum()
    })
}

#[test]
fn going_further_down_than_the_scan_can_see_is_warned_of() {
    for snr_db in [30.0, 50.0, 120.0] {
        let scan = patch_array(26.6, snr_db);
        for to_mm in [6.6, 12.0, 18.0, 24.0] {
            let found = propagate(&Plane::of(&scan, 0, None).unwrap(), to_mm * 1e-3, None).unwrap();
            let doubt = found.doubt.unwrap();
            let error = percent_error(&moved(&scan, 0, to_mm * 1e-3), &patch_array(to_mm, 300.0), &H[..2]);
            println!("{snr_db} dB, down to {to_mm} mm: {error:.0} % off, doubt {:.0} %", 100.0 * doubt);
            let is_warned = descent_warning(doubt).is_some();
            assert!(is_warned || error < 20.0);
            assert!(!is_warned || to_mm < 24.0);
        }
    }
    let raised_noise = propagate(&Plane::of(&patch_array(26.6, 30.0), 0, None).unwrap(), 0.02, Some(50.0));
    assert!(descent_warning(raised_noise.unwrap().doubt.unwrap()).is_some());
}

#[test]
#[ignore = "reads the public microstrip files"]
fn microstrips_propagate_between_their_two_heights() {
    let low = microstrips("5mm");
    let high = microstrips("10mm");
    within("microstrips 5 to 10 mm, %", percent_error(&moved(&low, 0, 0.01), &high, &H), 4.0);
    within("microstrips 10 to 5 mm, %", percent_error(&moved(&high, 0, 0.005), &low, &H), 30.0);
    within("microstrips 5 to 10 mm, tangential %", percent_error(&moved(&low, 0, 0.01), &high, &H[..2]), 4.0);
    within(
        "microstrips 10 to 5 mm, tangential %",
        percent_error(&moved(&high, 0, 0.005), &low, &H[..2]),
        30.0,
    );
}

#[test]
#[ignore = "reads the public horn files"]
fn a_measured_horn_propagates_to_its_farther_plane() {
    let [near, far] =
        ["00", "05"].map(|plane| open(&public(&format!("horn-x-band/X-band Plane {plane}.txt"))));
    assert_eq!((near.positions().len(), near.freqs_hz().len(), near.has_phase()), (625, 31, true));
    let bin = near.choose_frequency(Some(10.3e9)).unwrap();
    let [found, measured] =
        [Plane::of(&moved(&near, bin, far.positions()[0].z_m), 0, None), Plane::of(&far, bin, None)]
            .map(|plane| plane.unwrap().tangential().unwrap()[0].flatten().to_vec());
    let drift = Phasor::cis(inner(&found, &measured).arg());
    within(
        "horn, %",
        100.0 * relative_error(&found.iter().map(|v| v * drift).collect::<Vec<_>>(), &measured),
        7.0,
    );
}

#[test]
fn on_the_demo_board_the_modest_hot_spot_radiates_most() {
    use crate::sim::board::{CONNECTOR, DemoBoard, LINK_HZ, SERIALISER};
    let board = DemoBoard::new();
    let scan = synthetic(
        &grid(Area::mm(-55.0, -40.0, 55.0, 40.0), 2.5, 6.0),
        &[LINK_HZ],
        &H[..2],
        60.0,
        1,
        |at, f| board.fields(at, f),
    );
    let spots = super::maps::hot_spots(&scan);
    let found = sources(&scan, 1e-3);
    println!("{spots:?} {found:?}");
    assert!(
        spots[0].position.xy().distance_m(SERIALISER) < 3e-3
            && spots[1].position.xy().distance_m(CONNECTOR) < 3e-3
    );
    assert!(spots[0].magnitude > 1.5 * spots[1].magnitude);
    assert!(found[0].position.xy().distance_m(CONNECTOR) < 3e-3);
}
