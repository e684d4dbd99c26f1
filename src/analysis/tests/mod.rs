//! The methods against independent solvers, closed forms and other people's data.

mod built_boards;
mod calibration;
mod currents;
mod dipoles;
mod emission;
mod enclosure;
mod families;
mod maps;
mod plane_waves;
mod real_spectra;
mod slices;

use super::far_field::{Pattern, dbuv_m};
use crate::model::geometry::Lattice;
use crate::model::scan::{Track, to_sample};
use crate::model::{Area, Channel, Phasor, Position, Progress, Quantity, Scan};
use crate::physics::Fields;
use crate::testing::data;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

fn go() -> Progress {
    Progress::default()
}

fn truth(case: &str) -> serde_json::Value {
    serde_json::from_str(&std::fs::read_to_string(data(&format!("reference/{case}/truth.json"))).unwrap())
        .unwrap()
}

fn number(value: &serde_json::Value) -> f64 {
    value.as_f64().unwrap()
}

/// Our level and the solver's along each ray up to a θ.
fn pattern_pairs(pattern: &Pattern, case: &str, last_theta: f64) -> Vec<(f64, f64)> {
    let text = std::fs::read_to_string(data(&format!("reference/{case}/far-field-3m.csv"))).unwrap();
    let levels = text.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse::<f64>().unwrap());
    assert_eq!(levels.clone().count(), pattern.rays.len());
    pattern
        .rays
        .t()
        .into_iter()
        .zip(levels)
        .filter(|(ray, _)| ray.theta_deg <= last_theta)
        .map(|(ray, level)| (dbuv_m(ray.total_v(), 3.0), level))
        .collect()
}

fn rms_db(pairs: &[(f64, f64)], top_db: f64) -> f64 {
    let peak = pairs.iter().map(|pair| pair.1).fold(f64::MIN, f64::max);
    let misses: Vec<f64> = pairs
        .iter()
        .filter(|pair| pair.1 >= peak - top_db)
        .map(|(ours, theirs)| (ours - theirs).powi(2))
        .collect();
    (misses.iter().sum::<f64>() / misses.len() as f64).sqrt()
}

fn grid(area: Area, step_mm: f64, z_mm: f64) -> Vec<Position> {
    Lattice::filling(area, step_mm * 1e-3).nodes().map(|place| place.at_height(z_mm * 1e-3)).collect()
}

/// A scan of a closed-form field, with noise so many dB below its strongest sample.
fn synthetic(
    positions: &[Position],
    freqs: &[f64],
    channels: &[Channel],
    snr_db: f64,
    seed: u64,
    fields: impl Fn(Position, f64) -> Fields,
) -> Scan {
    let pick = |fields: Fields, channel: Channel| match channel.quantity() {
        Quantity::Field(field) => fields.of(field)[channel.axis().unwrap().index()],
        Quantity::Voltage => unreachable!(),
    };
    let clean: Vec<Vec<Fields>> =
        positions.iter().map(|&at| freqs.iter().map(|&f| fields(at, f)).collect()).collect();
    let peak =
        clean.iter().flatten().flat_map(|f| channels.iter().map(|&c| pick(*f, c).norm())).fold(0.0, f64::max);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut noise = || {
        Phasor::new(rng.sample(StandardNormal), rng.sample(StandardNormal))
            * (peak * 10f64.powf(-snr_db / 20.0) / 2f64.sqrt())
    };
    let mut scan = Scan::new(
        "synthetic",
        freqs.to_vec(),
        channels.iter().map(|&channel| Track { channel, has_phase: true }).collect(),
    )
    .unwrap();
    for (&at, fields) in positions.iter().zip(&clean) {
        for &channel in channels {
            scan.put(at, channel, fields.iter().map(|f| to_sample(pick(*f, channel) + noise())).collect())
                .unwrap();
        }
    }
    scan
}

fn percent_error(found: &Scan, truth: &Scan, channels: &[Channel]) -> f64 {
    let [found, truth] =
        [found, truth].map(|scan| crate::testing::values(scan, truth.positions(), channels, 0));
    100.0 * crate::physics::solve::relative_error(&found, &truth)
}

const H: [Channel; 3] = [Channel::Hx, Channel::Hy, Channel::Hz];
const E: [Channel; 3] = [Channel::Ex, Channel::Ey, Channel::Ez];

fn microstrips(height: &str) -> Scan {
    let names = "x,y,z,Ex_re,Ex_im,Ey_re,Ey_im,Ez_re,Ez_im,Hx_re,Hx_im,Hy_re,Hy_im,Hz_re,Hz_im";
    let hints = crate::formats::TableHints {
        columns: Some(names.split(',').map(String::from).collect()),
        metres_per_unit: Some(1.0),
        freq_hz: Some(3e9),
        ..Default::default()
    };
    crate::formats::import(
        &crate::testing::public(&format!("microstrips-two-heights/Microstrip_lines_3GHz_{height}.near")),
        &hints,
    )
    .unwrap()
    .scan
}
