//! One field at one frequency on a flat, full lattice: what the plane-wave methods work on.

use super::grid::{Gridding, lattice_for};
use crate::model::error::require;
use crate::model::geometry::{Lattice, flat};
use crate::model::scan::{Track, to_sample};
use crate::model::sweeps;
use crate::model::units::{format_frequency, format_mm, wavenumber};
use crate::model::{Axis, Channel, Field, Phasor, Quantity, Result, Scan};
use crate::physics::ZERO;
use ndarray::Array2;

#[derive(Clone, Debug)]
pub struct Plane {
    pub lattice: Lattice,
    pub z_m: f64,
    pub freq_hz: f64,
    /// The field that was sensed, also where the values are volts.
    pub field: Field,
    pub calibrated: bool,
    pub components: [Option<Array2<Phasor>>; 3],
    /// How many nodes were interpolated.
    pub filled: usize,
}

/// The field that a scan's probe sensed. Unlabelled volts are taken to come from an antenna.
pub fn sensed_field(scan: &Scan, quantity: Quantity) -> Field {
    match quantity {
        Quantity::Field(field) => field,
        Quantity::Voltage => scan.provenance.probe_field.unwrap_or(Field::E),
    }
}

impl Plane {
    /// The lowest plane of the scan. Without a `quantity`, H is preferred to E, and fields to volts.
    pub fn of(scan: &Scan, bin: usize, quantity: Option<Quantity>) -> Result<Self> {
        let points = scan.layers().swap_remove(0);
        Self::on(scan, bin, quantity, &Gridding::filled(scan, &points, lattice_for(scan, &points)), &points)
    }

    /// As [`Self::of`], with a gridding of `points` that several frequencies share.
    pub fn on(
        scan: &Scan,
        bin: usize,
        quantity: Option<Quantity>,
        gridding: &Gridding,
        points: &[usize],
    ) -> Result<Self> {
        let quantity = quantity.unwrap_or(scan.quantities()[0]);
        let lattice = gridding.lattice;
        require!(scan.quantities().contains(&quantity), "the scan has no {} channel", quantity.name());
        require!(
            lattice.columns.min(lattice.rows) >= 3 && points.len() >= 9,
            "this needs a scan of at least 3 x 3 points"
        );
        let heights = || points.iter().map(|&point| scan.positions()[point].z_m);
        let spread_m = heights().fold(f64::MIN, f64::max) - heights().fold(f64::MAX, f64::min);
        require!(
            spread_m < 0.25 * lattice.coarser_step_m(),
            "the scan's height varies by {}, and this method needs a plane; a dipole fit takes any points",
            format_mm(spread_m)
        );
        let freq_hz = scan.freqs_hz()[bin];
        let mut plane = Self {
            lattice,
            z_m: heights().sum::<f64>() / points.len() as f64,
            freq_hz,
            field: sensed_field(scan, quantity),
            calibrated: quantity != Quantity::Voltage,
            components: [None, None, None],
            filled: gridding.unmeasured(),
        };
        for (track, Track { channel, has_phase }) in
            scan.tracks().iter().enumerate().filter(|(_, t)| t.channel.quantity() == quantity)
        {
            require!(
                *has_phase,
                "{channel} has no phase, which this method needs; a dipole fit works on magnitudes"
            );
            let present: Vec<usize> =
                points.iter().copied().filter(|&point| scan.value(point, track, bin).is_some()).collect();
            require!(!present.is_empty(), "{channel} has no value at {}", format_frequency(freq_hz));
            let own = (present.len() < points.len()).then(|| Gridding::filled(scan, &present, lattice));
            let gridding = own.as_ref().unwrap_or(gridding);
            plane.filled = plane.filled.max(gridding.unmeasured());
            let values = gridding.values(ZERO, |point| scan.value(point, track, bin).unwrap_or_default());
            plane.components[channel.axis().unwrap_or(Axis::X).index()] = Some(values);
        }
        require!(
            plane.components.iter().flatten().flatten().any(|value| *value != ZERO),
            "the scan is zero everywhere at {}",
            format_frequency(freq_hz)
        );
        Ok(plane)
    }

    pub fn wavenumber(&self) -> f64 {
        wavenumber(self.freq_hz)
    }

    pub fn quantity(&self) -> Quantity {
        if self.calibrated { Quantity::Field(self.field) } else { Quantity::Voltage }
    }

    /// The x and y components, with zeros for one that was not measured.
    pub fn tangential(&self) -> Result<[Array2<Phasor>; 2]> {
        require!(
            self.components[..2].iter().any(Option::is_some),
            "this needs an x or a y component, and the scan has only z"
        );
        Ok([0, 1]
            .map(|axis| self.components[axis].clone().unwrap_or_else(|| Array2::zeros(self.lattice.shape()))))
    }

    pub fn magnitudes(&self) -> Array2<f64> {
        let mut powers = Array2::<f64>::zeros(self.lattice.shape());
        for values in self.components.iter().flatten() {
            powers.zip_mut_with(values, |power, value| *power += value.norm_sqr());
        }
        powers.mapv_into(f64::sqrt)
    }

    /// What limits the meaning of levels drawn from this plane.
    pub fn caveats(&self) -> Vec<String> {
        let mut caveats = Vec::new();
        if !self.calibrated {
            caveats.push(format!(
                "The scan is uncalibrated volts, read as {}: levels are relative.",
                self.field.name()
            ));
        }
        if self.components[..2].iter().any(Option::is_none) {
            caveats.push("Only one polarisation was measured: the other is taken as zero.".into());
        }
        caveats
    }
}

/// A scan of planes on one lattice. `planes[bin]` holds the fields at one of `freqs_hz`, if there are any.
pub fn to_scan(like: &Scan, freqs_hz: Vec<f64>, planes: &[Vec<Plane>]) -> Result<Scan> {
    fn channels(planes: &[Plane]) -> impl Iterator<Item = (Channel, &Array2<Phasor>)> {
        planes.iter().flat_map(|plane| {
            Axis::ALL.into_iter().filter_map(|axis| {
                Some((Channel::of(plane.quantity(), axis), plane.components[axis.index()].as_ref()?))
            })
        })
    }
    let first = planes.iter().find(|planes| !planes.is_empty());
    let first = first.ok_or_else(|| crate::model::Error::invalid("no frequency could be worked out"))?;
    let mut scan = like.derived(
        freqs_hz,
        channels(first).map(|(channel, _)| Track { channel, has_phase: true }).collect(),
    )?;
    let Plane { lattice, z_m, .. } = first[0];
    scan.provenance.lattice = Some(lattice);
    scan.provenance.adaptive = false;
    for (index, (channel, _)) in channels(first).enumerate() {
        let by_bin: Vec<&[Phasor]> = planes
            .iter()
            .map(|planes| channels(planes).nth(index).map_or(&[][..], |(_, values)| flat(values)))
            .collect();
        for (place, sweep) in lattice.nodes().zip(sweeps::by_point(&by_bin, lattice.len(), to_sample)) {
            scan.put(place.at_height(z_m), channel, sweep)?;
        }
    }
    Ok(scan)
}
