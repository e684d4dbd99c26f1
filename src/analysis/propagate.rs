//! Moves a plane of field up or down by its plane-wave spectrum.

use super::levels::{highest, quantile};
use super::plane::Plane;
use crate::model::error::require;
use crate::model::units::{ETA0_OHM, amplitude, db};
use crate::model::{Field, Phasor, Result, memory};
use crate::physics::plane_wave::{Padded, Wave};
use crate::physics::{Vector, cross};

pub struct Propagated {
    /// The scan's own field first, then the other one where both tangential components allow it.
    pub planes: Vec<Plane>,
    /// The most by which an evanescent wave was raised, when going down.
    pub gain_cap_db: Option<f64>,
}

/// `gain_cap_db` is chosen from the spectrum's noise floor unless it is given.
pub fn propagate(plane: &Plane, to_z_m: f64, gain_cap_db: Option<f64>) -> Result<Propagated> {
    let (rise_m, k) = (to_z_m - plane.z_m, plane.wavenumber());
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
    for (index, wave) in waves.iter().enumerate() {
        let factor = wave.rise(rise_m);
        let excess = (factor.norm() - 1.0).max(0.0) / cap;
        let factor = if excess < 1e6 { factor / (1.0 + excess.powi(4)) } else { Phasor::default() };
        spectra.iter_mut().flatten().for_each(|spectrum| spectrum[index] *= factor);
    }
    let mut other = None;
    if let ([Some(x), Some(y), z], true) = (&mut spectra, plane.calibrated) {
        // Waves at grazing have kz near zero; a bin's width keeps the division bounded.
        let softening = 0.5 * k.min(padded.bin_width()) * padded.bin_width();
        let normal = |(index, wave): (usize, &Wave)| {
            -(x[index] * wave.kx + y[index] * wave.ky) * wave.kz.conj() / (wave.kz.norm_sqr() + softening)
        };
        let z = z.get_or_insert_with(|| waves.iter().enumerate().map(normal).collect());
        let scale = if plane.field == Field::E { 1.0 / (k * ETA0_OHM) } else { -ETA0_OHM / k };
        let curl = |(index, wave): (usize, &Wave)| {
            cross([wave.kx.into(), wave.ky.into(), wave.kz], [x[index], y[index], z[index]])
                .map(|v| v * scale)
        };
        let vectors: Vec<Vector> = waves.iter().enumerate().map(curl).collect();
        // Below this the other field is a small difference of large terms, and noise takes it over.
        let resolvable = k * to_z_m.abs().max(plane.lattice.coarser_step_m()) > 0.3;
        other = resolvable
            .then(|| [0, 1, 2].map(|axis| Some(vectors.iter().map(|vector| vector[axis]).collect())));
    }
    let fields = [(plane.field, Some(spectra)), (plane.field.other(), other)];
    let planes = fields.into_iter().filter_map(|(field, spectra)| {
        let components = spectra?.map(|spectrum| spectrum.map(|spectrum| padded.inner_field(spectrum)));
        Some(Plane { z_m: to_z_m, field, components, ..*plane })
    });
    Ok(Propagated { planes: planes.collect(), gain_cap_db })
}

/// The gain at the wavenumber where the spectrum sinks into its floor.
fn cap_from_noise_db(spectra: &[Option<Vec<Phasor>>; 3], waves: &[Wave], rise_m: f64) -> f64 {
    const RINGS: usize = 32;
    let widest = highest(&waves.iter().map(|wave| wave.kx.abs().min(wave.ky.abs())).collect::<Vec<_>>());
    let mut rings = vec![Vec::new(); RINGS];
    for (index, wave) in waves.iter().enumerate() {
        if let Some(ring) = rings.get_mut((wave.transverse() / widest * RINGS as f64) as usize) {
            ring.push(spectra.iter().flatten().map(|spectrum| spectrum[index].norm_sqr()).sum::<f64>());
        }
    }
    let powers: Vec<f64> = rings.iter().map(|ring| ring.iter().sum::<f64>() / ring.len() as f64).collect();
    let floor = quantile(powers[RINGS * 3 / 4..].iter().copied(), 0.5);
    let last_clear = powers.iter().rposition(|power| *power > 4.0 * floor).unwrap_or(0);
    let edge = (last_clear + 1) as f64 / RINGS as f64 * widest;
    let wavenumber = waves[0].kz.re;
    let range_db = 0.5 * db(highest(&powers) / floor);
    db(Wave::new(edge, 0.0, wavenumber).rise(rise_m).norm()).min(range_db - 10.0).clamp(6.0, 80.0)
}
