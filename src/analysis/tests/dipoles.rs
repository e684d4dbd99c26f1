use super::plane_waves::patch_array;
use super::*;
use crate::analysis::dipoles::radiation::{Radiator, predict};
use crate::analysis::dipoles::{self, FitMethod, FitOptions, time_domain};
use crate::model::dipole_model::{BlindSpot, Dipole, DipoleKind, DipoleModel};
use crate::model::units::{amplitude, dbm, wavenumber};
use crate::physics::line::path_fields;
use crate::testing::{reference, within};

const BOARD: Area = Area::mm(-40.0, -25.0, 40.0, 25.0);

fn options(method: FitMethod) -> FitOptions {
    FitOptions { method, source_z_m: 1.5e-3, area: Some(BOARD), ..FitOptions::default() }
}

fn fitted(scan: &Scan, options: &FitOptions) -> DipoleModel {
    let fit = dipoles::fit(scan, 0, options, &go(), &drop).unwrap();
    println!("{:?} {:?} {:?}", fit.set.trust, fit.l_curve.map(|curve| curve.chosen), fit.power_spread_db);
    dipoles::model(scan, options, vec![fit.set])
}

fn pattern(model: &DipoleModel) -> Pattern {
    Radiator::of(model, &model.frequencies[0]).pattern()
}

fn like(model: &DipoleModel, scan: &Scan) -> Scan {
    predict(model, &[&model.frequencies[0]], scan.positions(), &scan.channels().collect::<Vec<_>>(), &go())
        .unwrap()
}

fn power_miss_db(model: &DipoleModel, case: &str) -> f64 {
    dbm(pattern(model).power_w) - number(&truth(case)["trp_dbm"])
}

#[test]
fn a_grid_fit_predicts_the_grounded_board() {
    let model = fitted(&reference("grounded-board/scan.csv"), &options(FitMethod::Grid));
    let above = reference("grounded-board/field-at-30mm.csv");
    within("grounded-board H at 30 mm, %", percent_error(&like(&model, &above), &above, &H), 1.5);
    within("grounded-board E at 30 mm, %", percent_error(&like(&model, &above), &above, &E), 3.0);
    within("grounded-board power, dB", power_miss_db(&model, "grounded-board"), 0.2);
    within(
        "grounded-board pattern, dB RMS",
        rms_db(&pattern_pairs(&pattern(&model), "grounded-board", 90.0), 10.0),
        0.3,
    );
    let trust = model.frequencies[0].trust;
    assert!((0.8..1.5).contains(&(trust.held_out_error / trust.residual)) && trust.correlation > 0.99);
}

#[test]
fn truncation_and_a_stored_matrix_do_as_well() {
    let scan = reference("grounded-board/scan.csv");
    let above = reference("grounded-board/field-at-30mm.csv");
    let truncated = FitOptions { filter: crate::physics::krylov::Filter::Tsvd, ..options(FitMethod::Grid) };
    for options in [truncated, FitOptions { pitch_m: Some(4.3e-3), ..options(FitMethod::Grid) }] {
        within(
            "grounded-board H, other solvers, %",
            percent_error(&like(&fitted(&scan, &options), &above), &above, &H),
            1.5,
        );
    }
}

fn predicts_the_grounded_board(method: FitMethod) {
    let model = fitted(&reference("grounded-board/scan.csv"), &options(method));
    println!("{method:?} dipoles: {}", model.frequencies[0].dipoles.len());
    within(&format!("{method:?} power, dB"), power_miss_db(&model, "grounded-board"), 0.5);
    let pairs: Vec<[f64; 2]> = pattern_pairs(&pattern(&model), "grounded-board", 90.0)
        .into_iter()
        .map(|(a, b)| [a, b].map(amplitude))
        .collect();
    let mean = |side: usize| pairs.iter().map(|pair| pair[side]).sum::<f64>() / pairs.len() as f64;
    let means = [mean(0), mean(1)];
    let moment = |a: usize, b: usize| {
        pairs.iter().map(|pair| (pair[a] - means[a]) * (pair[b] - means[b])).sum::<f64>()
    };
    within(
        &format!("{method:?} pattern correlation short of 100 %"),
        100.0 - 100.0 * moment(0, 1) / (moment(0, 0) * moment(1, 1)).sqrt(),
        1.0,
    );
}

#[test]
fn a_sparse_fit_predicts_the_grounded_board() {
    predicts_the_grounded_board(FitMethod::Sparse);
}

#[test]
fn a_genetic_search_predicts_the_grounded_board() {
    predicts_the_grounded_board(FitMethod::Genetic);
}

#[test]
fn a_search_takes_as_many_dipoles_as_there_are_and_not_as_many_as_it_may() {
    let sources = [
        Dipole::new(DipoleKind::Magnetic, Position::mm(-17.3, 6.1, 1.5), [1.0, 0.0, 0.0], 1e-8.into()),
        Dipole::new(DipoleKind::Magnetic, Position::mm(2.2, -11.4, 1.5), [0.6, 0.8, 0.0], 5e-9.into()),
        Dipole::new(DipoleKind::Electric, Position::mm(19.0, 9.7, 1.5), [0.0, 0.0, 1.0], 1e-6.into()),
    ];
    let scan = synthetic(&grid(BOARD, 3.0, 10.0), &[1e9], &H[..2], 40.0, 1, |at, freq_hz| {
        sources.iter().map(|source| source.fields_over(Some(0.0), at, wavenumber(freq_hz))).sum()
    });
    for method in [FitMethod::Sparse, FitMethod::Genetic] {
        let found = fitted(&scan, &options(method)).frequencies.remove(0).dipoles;
        assert_eq!(found.len(), sources.len(), "{method:?}");
        for source in sources {
            let misses_m = found.iter().map(|dipole| dipole.position.distance_m(source.position));
            within(&format!("{method:?} position, mm"), misses_m.fold(1.0, f64::min) * 1e3, 0.3);
        }
    }
}

#[test]
fn a_prediction_nearer_than_the_scan_is_warned_of() {
    let model = fitted(&patch_array(26.6, 50.0), &FitOptions::default());
    for (z_mm, is_warned) in [(6.6, true), (14.0, true), (24.0, false), (40.0, false)] {
        let exact = patch_array(z_mm, 300.0);
        let found = like(&model, &exact);
        assert_eq!(!found.provenance.warnings.is_empty(), is_warned, "{z_mm} mm");
        let error = percent_error(&found, &exact, &H[..2]);
        println!("patch array predicted at {z_mm} mm: {error:.1} %");
        assert!(is_warned || error < 5.0);
    }
}

/// The closed form for a dipole that its image doubles.
fn power_over_ground_w(current_moment: f64, k: f64) -> f64 {
    crate::model::units::ETA0_OHM * (k * current_moment).powi(2) / (3.0 * std::f64::consts::PI)
}

fn magnitudes(scans: &[&Scan]) -> Scan {
    let mut out = Scan::new(
        "magnitudes",
        scans[0].freqs_hz().to_vec(),
        H[..2].iter().map(|&channel| Track { channel, has_phase: false }).collect(),
    )
    .unwrap();
    for reading in
        scans.iter().flat_map(|scan| scan.readings()).filter(|reading| H[..2].contains(&reading.channel))
    {
        out.put(reading.position, reading.channel, [reading.samples[0].norm().into()].into()).unwrap();
    }
    out
}

#[test]
fn magnitudes_at_two_heights_give_the_power() {
    let scan =
        magnitudes(&[&reference("grounded-board/scan.csv"), &reference("grounded-board/field-at-30mm.csv")]);
    within(
        "no phase power, dB",
        power_miss_db(&fitted(&scan, &options(FitMethod::Grid)), "grounded-board"),
        2.0,
    );
}

#[test]
fn magnitudes_give_the_power_when_the_second_height_is_noisy_too() {
    let low = reference("grounded-board/scan.csv");
    let clean = reference("grounded-board/field-at-30mm.csv");
    let peak = low.readings().map(|reading| reading.samples[0].norm()).fold(0.0, f32::max);
    // The same receiver has the same noise at both heights: 40 dB under the lower one's peak.
    let deviation = f64::from(peak) * amplitude(-40.0) / 2f64.sqrt();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut high = clean.clone();
    for reading in clean.readings() {
        let noise = Phasor::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * deviation;
        high.put(reading.position, reading.channel, [reading.samples[0] + to_sample(noise)].into()).unwrap();
    }
    let model = fitted(&magnitudes(&[&low, &high]), &options(FitMethod::Grid));
    within("no phase power, both heights noisy, dB", power_miss_db(&model, "grounded-board"), 2.0);
}

#[test]
fn a_fit_needs_neither_the_outline_nor_the_true_height() {
    let model = fitted(&reference("grounded-board/scan.csv"), &FitOptions::default());
    let above = reference("grounded-board/field-at-30mm.csv");
    within("default options, H at 30 mm, %", percent_error(&like(&model, &above), &above, &H), 1.5);
    within("default options, E at 30 mm, %", percent_error(&like(&model, &above), &above, &E), 3.0);
    within("default options, power, dB", power_miss_db(&model, "grounded-board"), 0.2);
}

#[test]
fn an_analyser_s_noise_floor_is_not_taken_for_field() {
    let k = wavenumber(6e8);
    let moment = 1e-7;
    let source =
        Dipole::new(DipoleKind::Magnetic, Position::mm(-11.0, 7.0, 1.0), [0.0, 1.0, 0.0], moment.into());
    let points = [7.0, 15.0].map(|z_mm| grid(Area::mm(-52.0, -40.0, 52.0, 40.0), 4.0, z_mm)).concat();
    let sweeps: Vec<Scan> = (0..20)
        .map(|seed| {
            synthetic(&points, &[6e8], &H[..2], 40.0, seed, |at, _| source.fields_over(Some(0.0), at, k))
        })
        .collect();
    let mut averaged = magnitudes(&[&sweeps[0]]);
    for (point, &at) in points.iter().enumerate() {
        for (track, &channel) in H[..2].iter().enumerate() {
            let power: f64 =
                sweeps.iter().map(|sweep| sweep.value(point, track, 0).unwrap().norm_sqr()).sum();
            averaged.put(at, channel, [to_sample((power / 20.0).sqrt().into())].into()).unwrap();
        }
    }
    let power_w = power_over_ground_w(k * moment, k);
    let found_w = pattern(&fitted(&averaged, &FitOptions::default())).power_w;
    within("loop over an averaged noise floor, dB", dbm(found_w) - dbm(power_w), 2.0);
}

#[test]
fn other_boards_meet_the_same_limits() {
    for seed in 0..3 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let freq_hz = rng.random_range(0.7e9..1.3e9);
        let traces = [0; 3].map(|_| {
            let [x0, x1, y0, y1] = [34.0, 34.0, 19.0, 19.0].map(|reach: f64| rng.random_range(-reach..reach));
            let path = [[x0, y0, 0.0], [x0, y0, 1.5], [x1, y0, 1.5], [x1, y1, 1.5], [x1, y1, 0.0]]
                .map(|[x, y, z]| Position::mm(x, y, z));
            (
                path,
                [1.0, 0.5].map(|size| {
                    Phasor::from_polar(size * rng.random_range(0.5..1.0), rng.random_range(0.0..6.0))
                }),
            )
        });
        let k = wavenumber(freq_hz);
        let fields = |at, _| {
            traces
                .iter()
                .map(|(path, [a, b])| {
                    path_fields(path, &|s| a * Phasor::cis(-k * s) + b * Phasor::cis(k * s), Some(0.0), at, k)
                })
                .sum()
        };
        let scan = synthetic(
            &grid(Area::mm(-60.0, -37.5, 60.0, 37.5), 2.5, 11.5),
            &[freq_hz],
            &H[..2],
            40.0,
            seed,
            fields,
        );
        let above = synthetic(
            &grid(Area::mm(-60.0, -40.0, 60.0, 40.0), 5.0, 30.0),
            &[freq_hz],
            &[H, E].concat(),
            300.0,
            0,
            fields,
        );
        let dome = Pattern::sample(false, 0.0, |toward| {
            fields(Position::from_array(toward) * 100.0, 0.0).e.map(|e| e * 100.0)
        });
        let weight = |theta: f64| {
            theta.to_radians().sin() * if theta == 90.0 { 0.5 } else { 1.0 } * 5f64.to_radians().powi(2)
                / crate::model::units::ETA0_OHM
        };
        let power_dbm = dbm(dome.rays.iter().map(|ray| ray.total_v().powi(2) * weight(ray.theta_deg)).sum());
        let miss_db = |model: &DipoleModel| dbm(pattern(model).power_w) - power_dbm;
        let model = fitted(&scan, &options(FitMethod::Grid));
        within("other board H, %", percent_error(&like(&model, &above), &above, &H), 1.5);
        within("other board E, %", percent_error(&like(&model, &above), &above, &E), 3.0);
        within("other board power, dB", miss_db(&model), 0.2);
        within("other board sparse power, dB", miss_db(&fitted(&scan, &options(FitMethod::Sparse))), 0.5);
        within(
            "other board no phase power, dB",
            miss_db(&fitted(&magnitudes(&[&scan, &above]), &options(FitMethod::Grid))),
            2.0,
        );
    }
}

#[test]
fn a_finite_board_radiates_over_the_whole_sphere() {
    let model = fitted(
        &reference("fr4-board/scan.csv"),
        &FitOptions { finite_board: true, source_z_m: 0.8e-3, ..options(FitMethod::Grid) },
    );
    within(
        "fr4-board pattern, dB RMS",
        rms_db(&pattern_pairs(&pattern(&model), "fr4-board", 180.0), 200.0),
        1.5,
    );
    within("fr4-board power, dB", power_miss_db(&model, "fr4-board"), 1.0);
}

#[test]
#[ignore = "reads the public microstrip files"]
fn correlated_errors_do_not_blow_up_the_fit() {
    let only_h = |scan: Scan| {
        let mut out = Scan::new(
            "h",
            vec![3e9],
            H[..2].iter().map(|&channel| Track { channel, has_phase: true }).collect(),
        )
        .unwrap();
        scan.readings()
            .filter(|reading| H[..2].contains(&reading.channel))
            .for_each(|reading| out.record(reading).unwrap());
        out
    };
    let low = only_h(microstrips("5mm"));
    let high = only_h(microstrips("10mm"));
    let model = fitted(&high, &FitOptions { source_z_m: 1e-3, ..FitOptions::default() });
    within(
        "microstrips fitted at 10 mm, error at 5 mm, %",
        percent_error(&like(&model, &low), &low, &H[..2]),
        36.0,
    );
}

#[test]
fn sources_that_share_no_harmonic_are_all_placed() {
    let places = [Position::mm(-17.0, 6.0, 1.5), Position::mm(2.0, -11.0, 1.5), Position::mm(19.0, 9.0, 1.5)];
    let fields = |at, freq_hz: f64| {
        let own = (freq_hz / 1e8) as usize - 1;
        let moment = [1e-8, 2e-9, 5e-9][own].into();
        Dipole::new(DipoleKind::Magnetic, places[own], crate::model::Axis::X.unit_vector(), moment)
            .fields_over(Some(0.0), at, wavenumber(freq_hz))
    };
    let scan =
        synthetic(&grid(BOARD, 4.0, 10.0), &[1e8, 2e8, 3e8], &[Channel::Hx, Channel::Hy], 50.0, 1, fields);
    let fit = time_domain::fit(&scan, &options(FitMethod::Sparse), &go()).unwrap();
    let dipoles = &fit.model.frequencies[0].dipoles;
    assert_eq!(dipoles.len(), 3);
    assert!(
        places.iter().all(|place| dipoles.iter().any(|dipole| dipole.position.distance_m(*place) < 3e-4))
    );
}

#[test]
fn a_pulsed_dipole_s_waveform_comes_back() {
    let pulse = |t: f64| (-((t - 2e-9) / 0.25e-9).powi(2)).exp();
    let slope = |t: f64| -2.0 * (t - 2e-9) / 0.25e-9f64.powi(2) * pulse(t);
    let source = Position::mm(3.3, -2.1, 0.0);
    let c = crate::model::units::LIGHT_SPEED_M_S;
    let mut text = String::from("x_mm,y_mm,z_mm,time_ns,Hx,Hy\n");
    for at in grid(Area::mm(-30.0, -30.0, 30.0, 30.0), 5.0, 12.0) {
        for step in 0..96 {
            // H of a current moment p(t) along z is (p/r² + p′/rc)/4π around the axis, at the retarded time.
            let time_s = f64::from(step) * 6e-11;
            let offset = at - source;
            let r = offset.length_m();
            let size = 1e-3 * (pulse(time_s - r / c) / (r * r) + slope(time_s - r / c) / (r * c))
                / (4.0 * std::f64::consts::PI * r);
            text += &format!(
                "{},{},12,{},{:e},{:e}\n",
                at.x_m * 1e3,
                at.y_m * 1e3,
                time_s * 1e9,
                -offset.y_m * size,
                offset.x_m * size
            );
        }
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("pulse.csv"), text).unwrap();
    let scan = crate::testing::open(&folder.path().join("pulse.csv"));
    let fit = time_domain::fit(
        &scan,
        &FitOptions { source_z_m: 0.0, ground_z_m: None, ..FitOptions::default() },
        &go(),
    )
    .unwrap();
    let [Dipole { kind: DipoleKind::Electric, position, .. }] = fit.model.frequencies[0].dipoles[..] else {
        panic!("{:?}", fit.model.frequencies[0])
    };
    assert!(position.distance_m(source) < 1e-4);
    let times_s = fit.timebase.times_s(400);
    let misses: f64 = fit
        .moment(0, 2, &times_s)
        .iter()
        .zip(&times_s)
        .map(|(found, &t)| (found * 1e3 - pulse(t)).powi(2))
        .sum();
    within(
        "pulsed dipole, %",
        100.0 * (misses / times_s.iter().map(|&t| pulse(t).powi(2)).sum::<f64>()).sqrt(),
        5.0,
    );

    use crate::analysis::locate::{LocateOptions, Locator, locate};
    let found = locate(
        &scan,
        None,
        &LocateOptions { method: Locator::Tlm, source_z_m: 0.0, ..LocateOptions::default() },
        &go(),
    )
    .unwrap()
    .elements;
    assert!(
        found.len() == 1
            && found[0].direction == crate::model::Axis::Z
            && found[0].position.distance_m(source) < 2e-3,
        "{found:?}"
    );
}

/// A close, noisy scan of one small source at 100 MHz, fitted with no area to help.
fn low_frequency_fit(kind: DipoleKind, channels: &[Channel], has_phase: bool) -> (f64, Option<BlindSpot>) {
    let k = wavenumber(1e8);
    let moment = 1e-7;
    let axis = if kind == DipoleKind::Electric { [0.0, 0.0, 1.0] } else { [0.0, 1.0, 0.0] };
    let source = Dipole::new(kind, Position::mm(-11.0, 7.0, 1.0), axis, moment.into());
    let points = grid(Area::mm(-36.0, -27.0, 36.0, 27.0), 3.0, 7.0);
    let scan = synthetic(&points, &[1e8], channels, 40.0, 1, |at, _| source.fields_over(Some(0.0), at, k));
    let model = fitted(&if has_phase { scan } else { magnitudes(&[&scan]) }, &FitOptions::default());
    let current_moment = if kind == DipoleKind::Electric { moment } else { k * moment };
    let power_w = power_over_ground_w(current_moment, k);
    (dbm(pattern(&model).power_w) - dbm(power_w), model.frequencies[0].trust.blind_to)
}

#[test]
fn noise_does_not_radiate_at_a_low_frequency() {
    for kind in [DipoleKind::Magnetic, DipoleKind::Electric] {
        let (miss_db, blind_to) = low_frequency_fit(kind, &H[..2], true);
        within(&format!("{kind:?} dipole at 100 MHz, dB"), miss_db, 1.0);
        assert_eq!(blind_to, None);
    }
}

#[test]
fn a_fit_names_the_sources_that_its_scan_could_miss() {
    let (miss_db, blind_to) = low_frequency_fit(DipoleKind::Magnetic, &H[..2], false);
    within("loop at 100 MHz without phase, dB", miss_db, 2.0);
    assert_eq!(blind_to, Some(BlindSpot::Voltages));
    assert_eq!(low_frequency_fit(DipoleKind::Magnetic, &E[2..], true).1, Some(BlindSpot::Loops));
}
