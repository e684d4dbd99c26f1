//! Moves a plane of field up or down by its plane-wave spectrum.
//!
//! Each wave is multiplied by e^{−j·kz·Δz}. Going down, the share in doubt is that of a point source
//! at z = 0 which the gain cap drops, or the change under a cap 10 dB lower.

use super::levels::{highest, quantile};
use super::plane::Plane;
use crate::model::error::require;
use crate::model::units::{ETA0_OHM, amplitude, db};
use crate::model::{Field, Phasor, Result, Warning, memory};
use crate::physics::cross;
use crate::physics::plane_wave::{Padded, Wave};
use ndarray::{Array2, Zip};
use std::f64::consts::PI;

/// Below this k·z the other field is a small difference of large terms, and noise takes it over.
const LEAST_HEIGHT_RAD: f64 = 0.3;
/// A wave whose gain would pass the cap by this factor is dropped, before its fourth power overflows.
const MOST_EXCESS: f64 = 1e6;
/// The spectrum's power is averaged in this many rings. The outer quarter of them gives its floor.
const RINGS: usize = 32;
/// A ring with this many times the floor's power (6 dB) holds signal.
const CLEAR_OF_FLOOR: f64 = 4.0;
/// The raised noise stays this far under the spectrum's peak.
const NOISE_MARGIN_DB: f64 = 10.0;
const LEAST_CAP_DB: f64 = 6.0;
const MOST_CAP_DB: f64 = 80.0;
/// A result that has settled changes little when the cap is lowered by this much.
const TRIAL_CUT_DB: f64 = 10.0;
/// Going down, a doubt of more than this share of the field is warned of.
const MOST_DOUBT: f64 = 0.2;

/// Of the x, y and z components, where they are known.
type Spectra = [Option<Array2<Phasor>>; 3];

pub struct Propagated {
    /// The scan's own field first, then the other one where both tangential components allow it.
    pub planes: Vec<Plane>,
    /// The most by which an evanescent wave was raised, when going down.
    pub gain_cap_db: Option<f64>,
    /// When going down, the share of the field that may be lost detail or raised noise.
    pub doubt: Option<f64>,
}

pub fn descent_warning(doubt: f64) -> Option<Warning> {
    (doubt > MOST_DOUBT).then(|| {
        Warning::from(format!(
            "This is further down than the scan can see: the field may be wrong by {:.0} % or more. \
             Take it as a blurred picture, not as levels, or scan lower.",
            100.0 * doubt.min(1.0)
        ))
    })
}

/// `gain_cap_db` is chosen from the spectrum's noise floor unless it is given.
pub fn propagate(plane: &Plane, to_z_m: f64, gain_cap_db: Option<f64>) -> Result<Propagated> {
    let rise_m = to_z_m - plane.z_m;
    let k = plane.wavenumber();
    require!(rise_m.abs() < 1e3, "the new height is out of range");
    // The field spreads as it goes, and must not wrap around.
    let width_m = plane.lattice.area().width_m().min(plane.lattice.area().depth_m());
    let padded = Padded::new(plane.lattice, (3.0 + 4.0 * rise_m.abs() / width_m).min(8.0));
    memory::reserve(padded.outer.len() as f64 * 200.0, "use a smaller or coarser scan")?;
    let waves = padded.waves(k);
    let mut spectra = plane
        .components
        .each_ref()
        .map(|values| values.as_ref().map(|values| padded.extended_spectrum(values, k)));
    let gain_cap_db =
        (rise_m < 0.0).then(|| gain_cap_db.unwrap_or_else(|| cap_from_noise_db(&spectra, &waves, rise_m)));
    let cap = gain_cap_db.map_or(f64::INFINITY, amplitude);
    let factors = waves.map(|wave| capped_rise(wave, rise_m, cap));
    let doubt = gain_cap_db
        .map(|_| lost_detail(plane, to_z_m, cap).max(unsettled_share(&spectra, &waves, rise_m, cap)));
    for spectrum in spectra.iter_mut().flatten() {
        *spectrum *= &factors;
    }
    let mut other = None;
    if plane.calibrated
        && let [Some(x), Some(y), z] = &mut spectra
    {
        // Waves at grazing have kz near zero; a bin's width keeps the division bounded.
        let softening = 0.5 * k.min(padded.bin_width()) * padded.bin_width();
        let z = z.get_or_insert_with(|| normal_component(&waves, x, y, softening));
        if k * to_z_m.abs().max(plane.lattice.coarser_step_m()) > LEAST_HEIGHT_RAD {
            other = Some(other_field(plane, &waves, [x, y, z]));
        }
    }
    let moved = |field: Field, spectra: Spectra| {
        let components = spectra.map(|spectrum| spectrum.map(|spectrum| padded.inner_field(spectrum)));
        Plane { z_m: to_z_m, field, components, ..*plane }
    };
    let mut planes = vec![moved(plane.field, spectra)];
    if let Some(other) = other {
        planes.push(moved(plane.field.other(), other));
    }
    Ok(Propagated { planes, gain_cap_db, doubt })
}

/// A wave's change over a rise, rolled off where its gain would pass `cap`.
fn capped_rise(wave: &Wave, rise_m: f64, cap: f64) -> Phasor {
    let factor = wave.rise(rise_m);
    let excess = (factor.norm() - 1.0).max(0.0) / cap;
    if excess < MOST_EXCESS { factor / (1.0 + excess.powi(4)) } else { Phasor::default() }
}

/// The share of a point dipole's field, at z = 0, that lies in waves which the cap or the step drops.
fn lost_detail(plane: &Plane, to_z_m: f64, cap: f64) -> f64 {
    let finest = Wave::new(PI / plane.lattice.coarser_step_m(), 0.0, plane.wavenumber());
    let decay_per_m = (cap.max(1.0).ln() / (plane.z_m - to_z_m)).min(-finest.kz.im);
    // Its energy per unit of the decay rate α is α³·e^(−2αz), which integrates to this beyond the cut.
    let x = 2.0 * decay_per_m * to_z_m.max(0.0);
    ((-x).exp() * (1.0 + x + x * x / 2.0 + x.powi(3) / 6.0)).sqrt()
}

/// By what share the result changes under a lower cap. Raised noise and a cut edge both show here.
fn unsettled_share(spectra: &Spectra, waves: &Array2<Wave>, rise_m: f64, cap: f64) -> f64 {
    let mut change = 0.0;
    let mut whole = f64::MIN_POSITIVE;
    for spectrum in spectra.iter().flatten() {
        for (wave, value) in waves.iter().zip(spectrum) {
            let lower = value * capped_rise(wave, rise_m, cap * amplitude(-TRIAL_CUT_DB));
            change += (value * capped_rise(wave, rise_m, cap) - lower).norm_sqr();
            whole += lower.norm_sqr();
        }
    }
    (change / whole).sqrt()
}

/// The z component that makes the field free of divergence.
fn normal_component(
    waves: &Array2<Wave>,
    x: &Array2<Phasor>,
    y: &Array2<Phasor>,
    softening: f64,
) -> Array2<Phasor> {
    Zip::from(waves).and(x).and(y).map_collect(|wave, x, y| {
        -(x * wave.kx + y * wave.ky) * wave.kz.conj() / (wave.kz.norm_sqr() + softening)
    })
}

/// H from E, or E from H, by the curl of each wave.
fn other_field(plane: &Plane, waves: &Array2<Wave>, [x, y, z]: [&Array2<Phasor>; 3]) -> Spectra {
    let k = plane.wavenumber();
    let scale = if plane.field == Field::E { 1.0 / (k * ETA0_OHM) } else { -ETA0_OHM / k };
    let vectors = Zip::from(waves).and(x).and(y).and(z).map_collect(|wave, &x, &y, &z| {
        cross([wave.kx.into(), wave.ky.into(), wave.kz], [x, y, z]).map(|part| part * scale)
    });
    [0, 1, 2].map(|axis| Some(vectors.map(|vector| vector[axis])))
}

/// The gain at the wavenumber where the spectrum sinks into its floor.
fn cap_from_noise_db(spectra: &Spectra, waves: &Array2<Wave>, rise_m: f64) -> f64 {
    let widest = highest(&waves.map(|wave| wave.kx.abs().min(wave.ky.abs())));
    let mut bin_powers = Array2::<f64>::zeros(waves.dim());
    for spectrum in spectra.iter().flatten() {
        bin_powers.zip_mut_with(spectrum, |power, value| *power += value.norm_sqr());
    }
    let mut rings = vec![Vec::new(); RINGS];
    for (wave, &power) in waves.iter().zip(&bin_powers) {
        if let Some(ring) = rings.get_mut((wave.transverse() / widest * RINGS as f64) as usize) {
            ring.push(power);
        }
    }
    let powers: Vec<f64> = rings.iter().map(|ring| ring.iter().sum::<f64>() / ring.len() as f64).collect();
    let floor = quantile(powers[RINGS * 3 / 4..].iter().copied(), 0.5);
    let last_clear = powers.iter().rposition(|power| *power > CLEAR_OF_FLOOR * floor).unwrap_or(0);
    let edge = (last_clear + 1) as f64 / RINGS as f64 * widest;
    let wavenumber = waves[(0, 0)].kz.re;
    let range_db = 0.5 * db(highest(&powers) / floor);
    db(Wave::new(edge, 0.0, wavenumber).rise(rise_m).norm())
        .min(range_db - NOISE_MARGIN_DB)
        .clamp(LEAST_CAP_DB, MOST_CAP_DB)
}
