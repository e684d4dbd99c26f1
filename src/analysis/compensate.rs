//! Undoes a probe's spatial response, wave by wave, from its two orientations.
//!
//! The response is a stencil of weights on all three components, six steps to each side. Each plane
//! wave is solved for its two polarisations. Near a source the field is almost a gradient, so the other
//! polarisation is weighted by k/kₜ, which keeps noise out of it while an antenna at 10 GHz still gets both.

use super::grid::{Gridding, lattice_for};
use super::plane::{Plane, to_scan};
use crate::model::error::require;
use crate::model::geometry::flat;
use crate::model::probe::{Probe, SpatialResponse};
use crate::model::{Channel, Phasor, Progress, Quantity, Result, Scan, memory};
use crate::physics::plane_wave::{Padded, Wave};
use crate::physics::{Vector, ZERO, add, energy};
use ndarray::{Array2, Zip};
use rayon::prelude::*;
use std::f64::consts::PI;

/// Waves that the probe reads more weakly than this share of its best are damped, not raised.
pub const DAMPING: f64 = 0.02;
/// Below this the two orientations read too much alike to be told apart.
const LEAST_CONTRAST: f64 = 0.15;

/// What the two orientations read of one wave. None of it depends on the frequency.
struct Reading {
    transverse: f64,
    /// The wave's unit direction in the plane.
    heading: [f64; 2],
    /// For each orientation, of a field along the heading, across it, and along z.
    reads: [Vector; 2],
}

impl Reading {
    fn new(wave: &Wave, of_xyz: [Vector; 2]) -> Self {
        let transverse = wave.transverse();
        let [ux, uy] =
            if transverse > 0.0 { [wave.kx / transverse, wave.ky / transverse] } else { [1.0, 0.0] };
        let reads = of_xyz.map(|[rx, ry, rz]| [rx * ux + ry * uy, ry * ux - rx * uy, rz]);
        Self { transverse, heading: [ux, uy], reads }
    }
}

struct Transfer {
    readings: Array2<Reading>,
    ridge: f64,
}

fn transfer(response: &SpatialResponse, waves: &Array2<Wave>, damping: f64) -> Transfer {
    let known = PI / response.step_m * 1.001;
    let mut offsets_m: Vec<f64> = response.taps.iter().flatten().map(|tap| tap.offset.x_m).collect();
    offsets_m.sort_by(f64::total_cmp);
    offsets_m.dedup();
    // A column of waves shares its kx, and so its turn at each x offset.
    let turns: Vec<Vec<Phasor>> = waves
        .row(0)
        .iter()
        .map(|wave| offsets_m.iter().map(|x_m| Phasor::cis(-wave.kx * x_m)).collect())
        .collect();
    let row = |waves: &[Wave]| {
        // Taps with one x offset are summed first, since a row of waves shares its ky.
        let merged = response.taps.each_ref().map(|taps| {
            let mut merged = vec![[ZERO; 3]; offsets_m.len()];
            for tap in taps {
                let sum = &mut merged[offsets_m.partition_point(|x_m| *x_m < tap.offset.x_m)];
                let turn = Phasor::cis(-waves[0].ky * tap.offset.y_m);
                *sum = add(*sum, tap.weights.map(|weight| weight * turn));
            }
            merged
        });
        let reading = |(wave, turns): (&Wave, &Vec<Phasor>)| {
            let read = |merged: &Vec<Vector>| {
                if wave.kx.abs().max(wave.ky.abs()) > known {
                    return [ZERO; 3];
                }
                let seen = merged.iter().zip(turns);
                seen.fold([ZERO; 3], |sum, (weights, turn)| add(sum, weights.map(|weight| weight * turn)))
            };
            Reading::new(wave, merged.each_ref().map(read))
        };
        waves.iter().zip(&turns).map(reading).collect::<Vec<_>>()
    };
    let readings: Vec<Reading> = flat(waves).par_chunks(waves.ncols()).flat_map_iter(row).collect();
    let readings = Array2::from_shape_vec(waves.dim(), readings).expect("each wave has a reading");
    let strength = |reading: &Reading| reading.reads.iter().map(|read| energy(&read[..2])).sum::<f64>();
    Transfer { ridge: damping * damping * readings.iter().map(strength).fold(0.0, f64::max), readings }
}

/// 1 for a probe whose orientations read x and y alone, and 0 for one that cannot tell them apart.
pub fn orientation_contrast(response: &SpatialResponse) -> f64 {
    let [x, y] = response
        .taps
        .each_ref()
        .map(|taps| [0, 1].map(|axis| taps.iter().map(|tap| tap.weights[axis]).sum::<Phasor>()));
    2.0 * (x[0] * y[1] - x[1] * y[0]).norm() / (energy(&x) + energy(&y))
}

pub fn orientation_warning(probe: &Probe) -> Option<String> {
    let blind = |response| !(LEAST_CONTRAST..).contains(&orientation_contrast(response));
    probe.responses.iter().any(blind).then(|| {
        "The probe reads nearly the same in both orientations, so x and y cannot be told apart: what it \
         cannot sense is left out. Check that it was turned by 90°."
            .into()
    })
}

/// Every frequency of a scan of Vx and Vy, as the three components of the probe's field.
/// Frequencies outside the calibrated band come out missing.
pub fn compensate(scan: &Scan, probe: &Probe, damping: f64, progress: &Progress) -> Result<Scan> {
    require!(
        !probe.responses.is_empty(),
        "'{}' has no spatial response: calibrate it over a reference loop in two orientations",
        probe.name
    );
    require!(
        [Channel::Vx, Channel::Vy].iter().all(|&channel| scan.track_of(channel).is_some()),
        "compensation needs probe volts in two orientations, Vx and Vy"
    );
    require!((1e-6..=1.0).contains(&damping), "the damping must lie between 0.000001 and 1");
    let freqs_hz = scan.freqs_hz();
    require!(
        freqs_hz.iter().any(|&f| probe.factor.at(f).is_some()),
        "'{}' is calibrated for {}, and the scan has {}",
        probe.name,
        probe.factor.band(),
        scan.frequency_choices()
    );
    let points = scan.layers().swap_remove(0);
    let gridding = Gridding::filled(scan, &points, lattice_for(scan, &points));
    memory::reserve((gridding.lattice.len() * freqs_hz.len()) as f64 * 72.0, "compensate fewer frequencies")?;
    let padded = Padded::with_margin(gridding.lattice, 32);
    let transfers: Vec<_> =
        probe.responses.iter().map(|response| transfer(response, &padded.waves(1.0), damping)).collect();
    let done = std::sync::atomic::AtomicUsize::new(0);
    let at_frequency = |bin: usize| -> Result<Vec<Plane>> {
        progress.step(done.fetch_add(1, std::sync::atomic::Ordering::Relaxed), freqs_hz.len())?;
        let Some((factor, nearest)) = probe.factor.at(freqs_hz[bin]).zip(probe.response_near(freqs_hz[bin]))
        else {
            return Ok(Vec::new());
        };
        let plane = Plane::on(scan, bin, Some(Quantity::Voltage), &gridding, &points)?;
        let components = deconvolve(&plane, &padded, &transfers[nearest], factor)?.map(Some);
        Ok(vec![Plane { field: probe.field, calibrated: true, components, ..plane }])
    };
    let planes = (0..freqs_hz.len()).into_par_iter().map(at_frequency).collect::<Result<Vec<_>>>()?;
    let mut field = to_scan(scan, freqs_hz.to_vec(), &planes)?;
    field.provenance.warnings.extend(orientation_warning(probe).map(Into::into));
    if scan.positions().len() > points.len() {
        field.provenance.warnings.push("Only the scan's lowest plane is compensated.".into());
    }
    Ok(field)
}

fn deconvolve(
    plane: &Plane,
    padded: &Padded,
    Transfer { readings, ridge }: &Transfer,
    factor: Phasor,
) -> Result<[Array2<Phasor>; 3]> {
    let k = plane.wavenumber();
    let [mut x, mut y] = plane.tangential()?.map(|values| padded.extended_spectrum(&values, 0.0));
    let mut z = Array2::zeros(x.dim());
    Zip::from(readings).and(&mut x).and(&mut y).and(&mut z).for_each(|reading, x, y, z| {
        let &Reading { transverse, heading: [ux, uy], ref reads } = reading;
        // A free field is the sum of two polarisations. Near a source the one without a normal part
        // fades as k/kt, and weighting it so keeps noise from being read as that polarisation.
        let kz = Wave::new(transverse, 0.0, k).kz;
        let size = (kz.norm_sqr() + transverse * transverse).sqrt().recip();
        let along = kz * size;
        let normal = -transverse * size;
        let across = (k / transverse).min(1.0);
        let polarised = |read: &Vector| [read[0] * along + read[2] * normal, read[1] * across];
        let [a, b] = polarised(&reads[0]);
        let [c, d] = polarised(&reads[1]);
        // The damped normal equations of the readings [a b; c d] are [first mixed; mixed* second].
        let first = a.norm_sqr() + c.norm_sqr() + ridge;
        let second = b.norm_sqr() + d.norm_sqr() + ridge;
        let mixed = a.conj() * b + c.conj() * d;
        let seen = [a.conj() * *x + c.conj() * *y, b.conj() * *x + d.conj() * *y];
        let scale = factor / (first * second - mixed.norm_sqr());
        let gradient = (seen[0] * second - mixed * seen[1]) * scale;
        let curl = (seen[1] * first - mixed.conj() * seen[0]) * scale * across;
        *x = gradient * along * ux - curl * uy;
        *y = gradient * along * uy + curl * ux;
        *z = gradient * normal;
    });
    Ok([x, y, z].map(|spectrum| padded.inner_field(spectrum)))
}
