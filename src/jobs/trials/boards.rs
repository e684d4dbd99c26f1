//! Seeded boards on seeded benches, whose true far field is known. A board is wires over a ground
//! plane that carry a transmission line's currents; the estimator knows nothing of wires.

use crate::analysis::far_field::{Pattern, dbuv_m};
use crate::model::scan::{Track, to_sample};
use crate::model::units::{ETA0_OHM, MM, amplitude, wavenumber};
use crate::model::{Axis, Channel, Phasor, Position, Result, Scan, Xy};
use crate::physics::dipole::{Dipole, fields_of};
use crate::physics::gaussian::complex_normal;
use crate::physics::{Fields, J, ZERO, add};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::f64::consts::TAU;

/// The traces stay within this of the origin, and the scan reaches 11 mm further.
const REACH: Xy = Xy::mm(25.0, 16.0);
const SCAN_MARGIN_M: f64 = 11.0 * MM;
const ELEMENT_M: f64 = 0.8 * MM;

#[derive(Clone, Copy, Debug)]
pub struct Measured {
    pub phase: bool,
    pub channels: &'static [Channel],
    /// Without it the bench is straight and the receiver has no noise.
    pub rough: bool,
}

pub struct Trial {
    pub scan: Scan,
    /// The strongest field at 3 m, in free space.
    pub true_dbuv_m: f64,
}

pub struct Dice(Xoshiro256PlusPlus);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    /// Evenly in the logarithm.
    pub fn scale_between(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    fn normal(&mut self, deviation: f64) -> f64 {
        deviation * self.0.sample::<f64, _>(StandardNormal)
    }

    fn corners(&mut self) -> Vec<Xy> {
        let mut corners =
            vec![Xy::new(self.between(-REACH.x_m, REACH.x_m), self.between(-REACH.y_m, REACH.y_m))];
        let mut along_x = self.0.random_bool(0.5);
        let legs = self.0.random_range(1..=3);
        while corners.len() <= legs {
            let last = corners[corners.len() - 1];
            let next = if along_x {
                Xy::new(self.between(-REACH.x_m, REACH.x_m), last.y_m)
            } else {
                Xy::new(last.x_m, self.between(-REACH.y_m, REACH.y_m))
            };
            if next.distance_m(last) > 5.0 * MM {
                corners.push(next);
                along_x = !along_x;
            }
        }
        corners
    }

    /// Over the trace's own impedance: a resistor three times in five, else a gate's capacitance or nothing.
    fn load(&mut self, wavenumber: f64) -> Phasor {
        match self.0.random_range(0..5) {
            0 => -J / (wavenumber * self.between(0.05, 0.5)),
            1 => 1e9.into(),
            _ => self.scale_between(0.05, 2.5).into(),
        }
    }

    /// One to three traces, each within 20 dB of the others in current.
    pub fn board(&mut self, freq_hz: f64) -> Vec<Dipole> {
        let k = wavenumber(freq_hz);
        let mut elements = Vec::new();
        for _ in 0..self.0.random_range(1..=3) {
            let height_m = self.between(0.5, 2.0) * MM;
            let current_a = Phasor::from_polar(self.scale_between(1e-4, 1e-3), self.between(0.0, TAU));
            elements.extend(trace(&self.corners(), height_m, self.load(k), current_a, k));
        }
        elements
    }
}

/// A trace with its vias and its image. `load` is over its own impedance, and `peak_a` its highest current.
pub fn trace(corners: &[Xy], height_m: f64, load: Phasor, peak_a: Phasor, wavenumber: f64) -> Vec<Dipole> {
    let mut path = vec![corners[0].at_height(0.0)];
    path.extend(corners.iter().map(|corner| corner.at_height(height_m)));
    path.push(corners[corners.len() - 1].at_height(0.0));
    let mut left_m: f64 = path.windows(2).map(|leg| leg[0].distance_m(leg[1])).sum();
    let mut elements = Vec::new();
    let mut highest = 0.0_f64;
    for leg in path.windows(2) {
        let count = (leg[0].distance_m(leg[1]) / ELEMENT_M).ceil();
        let step_m = leg[0].distance_m(leg[1]) / count;
        for index in (0..count as usize).map(|index| index as f64) {
            let (sin, cos) = (wavenumber * (left_m - step_m / 2.0)).sin_cos();
            let current = J * load * sin + cos;
            highest = highest.max(current.norm());
            let ends = [index, index + 1.0].map(|steps| leg[0].toward(leg[1], steps / count));
            elements.push(Dipole::wire(ends[0], ends[1], current));
            left_m -= step_m;
        }
    }
    let scaled = elements.iter().map(|element| element.scaled(peak_a / highest));
    scaled.flat_map(|element| [element, element.image(0.0)]).collect()
}

/// The standard deviations of the bench's errors are about those of the reference case rough-bench.
pub fn measure(elements: &[Dipole], freq_hz: f64, measured: Measured, dice: &mut Dice) -> Result<Trial> {
    let k = wavenumber(freq_hz);
    let rough = f64::from(measured.rough);
    let height_m = dice.between(4.0, 8.0) * MM;
    let step_m = dice.between(3.0, 4.5) * MM;
    let area = crate::model::Area { min: Xy::new(-REACH.x_m, -REACH.y_m), max: REACH }.grown(SCAN_MARGIN_M);
    let places: Vec<Xy> = crate::model::geometry::Lattice::filling(area, step_m).nodes().collect();
    let true_height_m = height_m + dice.normal(0.3 * MM * rough);
    let tilt = Xy::new(dice.normal(0.005 * rough), dice.normal(0.005 * rough));
    let off_axis = Xy::new(dice.normal(0.25 * MM * rough), dice.normal(0.25 * MM * rough));
    let pickups = [(); 2].map(|()| complex_normal(&mut dice.0) * 0.04 * rough);
    let probe_gain = amplitude(dice.normal(0.5 * rough));
    let snr = amplitude(dice.between(35.0, 55.0));

    let tracks = measured.channels.iter().map(|&channel| Track { channel, has_phase: measured.phase });
    let mut scan = Scan::new("Seeded board", vec![freq_hz], tracks.collect())?;
    scan.provenance.simulated = true;
    let mut passes: Vec<Vec<Phasor>> = Vec::new();
    for &channel in measured.channels {
        let turned = channel.axis() == Some(Axis::Y);
        let offset = if turned { Xy::new(-off_axis.y_m, off_axis.x_m) } else { off_axis };
        let turn_rad = dice.normal(0.02 * rough);
        let gain = Phasor::new(dice.normal(0.03 * rough), dice.normal(0.06 * rough)).exp() * probe_gain;
        let read = |place: &Xy| {
            let jitter = Position::from_array([(); 3].map(|()| dice.normal(0.07 * MM * rough)));
            let z_m = true_height_m + tilt.x_m * place.x_m + tilt.y_m * place.y_m;
            let Fields { e, h } =
                fields_of(elements, place.at_height(z_m) + offset.at_height(0.0) + jitter, k);
            let value = match channel {
                Channel::Hx => h[0] + h[1] * turn_rad + (pickups[0] * e[2] + pickups[1] * e[1]) / ETA0_OHM,
                Channel::Hy => h[1] - h[0] * turn_rad + (pickups[0] * e[2] - pickups[1] * e[0]) / ETA0_OHM,
                _ => e[2] + e[0] * turn_rad,
            };
            value * gain * Phasor::cis(dice.normal(0.04 * rough))
        };
        passes.push(places.iter().map(read).collect());
    }
    for (&channel, values) in measured.channels.iter().zip(&passes) {
        let alike =
            measured.channels.iter().zip(&passes).filter(|(other, _)| other.quantity() == channel.quantity());
        let noise =
            rough * alike.flat_map(|(_, values)| values).map(|value| value.norm()).fold(0.0, f64::max) / snr;
        for (place, value) in places.iter().zip(values) {
            let value = value + complex_normal(&mut dice.0) * noise;
            let value = if measured.phase { value } else { value.norm().into() };
            scan.put(place.at_height(height_m), channel, [to_sample(value)].into())?;
        }
    }
    let far_field =
        |toward| elements.iter().fold([ZERO; 3], |sum, element| add(sum, element.far_field(toward, k)));
    Ok(Trial { scan, true_dbuv_m: dbuv_m(Pattern::sample(false, 0.0, far_field).strongest().total_v(), 3.0) })
}
