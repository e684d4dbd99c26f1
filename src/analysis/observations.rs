//! A scan at one frequency as a list of equations: what the source-fitting methods work on.

use super::plane::sensed_field;
use crate::model::error::require;
use crate::model::scan::{MISSING, Track, to_sample};
use crate::model::units::{ETA0_OHM, format_frequency, format_mm, wavenumber};
use crate::model::{Area, Axis, Channel, Field, Phasor, Position, Quantity, Result, Scan};
use crate::physics::{Fields, energy};

#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// An index into the positions.
    pub point: usize,
    pub channel: Channel,
    pub field: Field,
    pub axis: Axis,
    /// Brings E and H to one scale. The row's value includes it.
    pub weight: f64,
}

#[derive(Clone, Debug)]
pub struct Observations {
    pub freq_hz: f64,
    pub positions: Vec<Position>,
    /// In the order of their points.
    pub rows: Vec<Row>,
    pub values: Vec<Phasor>,
    pub has_phase: bool,
    pub calibrated: bool,
}

impl Observations {
    pub fn of(scan: &Scan, bin: usize) -> Result<Self> {
        let calibrated = scan.quantities()[0] != Quantity::Voltage;
        let is_used =
            |(_, track): &(usize, &Track)| (track.channel.quantity() != Quantity::Voltage) == calibrated;
        let tracks: Vec<(usize, &Track)> = scan.tracks().iter().enumerate().filter(is_used).collect();
        let has_phase = tracks.iter().all(|(_, track)| track.has_phase);
        let mut rows = Vec::new();
        let mut values = Vec::new();
        for point in 0..scan.positions().len() {
            for &(track, &Track { channel, .. }) in &tracks {
                let Some(value) = scan.value(point, track, bin) else { continue };
                let field = sensed_field(scan, channel.quantity());
                let weight = if field == Field::E { 1.0 / ETA0_OHM } else { 1.0 };
                rows.push(Row { point, channel, field, axis: channel.axis().unwrap_or(Axis::X), weight });
                values.push(if has_phase { value } else { value.norm().into() } * weight);
            }
        }
        let freq_hz = scan.freqs_hz()[bin];
        require!(
            rows.len() >= 8 && energy(&values) > 0.0,
            "the scan has too few values at {}",
            format_frequency(freq_hz)
        );
        Ok(Self { freq_hz, positions: scan.positions().to_vec(), rows, values, has_phase, calibrated })
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn wavenumber(&self) -> f64 {
        wavenumber(self.freq_hz)
    }

    pub fn area(&self) -> Area {
        Area::around(self.positions.iter().map(|p| p.xy())).unwrap_or_default()
    }

    /// How far the lowest point lies above the sources.
    pub fn distance_m(&self, source_z_m: f64) -> Result<f64> {
        let lowest_m = self.positions.iter().map(|p| p.z_m).fold(f64::INFINITY, f64::min);
        require!(
            lowest_m - source_z_m > 1e-6,
            "the sources at z = {} must lie below the scan, at z = {}",
            format_mm(source_z_m),
            format_mm(lowest_m)
        );
        Ok(lowest_m - source_z_m)
    }

    /// What the rows would read in a field.
    pub fn sample(&self, fields: impl Fn(Position) -> Fields) -> Vec<Phasor> {
        let mut values = Vec::with_capacity(self.len());
        for rows in self.rows.chunk_by(|a, b| a.point == b.point) {
            let here = fields(self.positions[rows[0].point]);
            values.extend(rows.iter().map(|row| here.of(row.field)[row.axis.index()] * row.weight));
        }
        values
    }

    /// One point in about `every`, in a pattern that lines up with no row or column.
    pub fn is_picked(point: usize, every: f64) -> bool {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        (point as f64 * GOLDEN).fract() < 1.0 / every
    }

    pub fn filtered(&self, keep: impl Fn(&Row) -> bool) -> Self {
        let (rows, values) = self.rows.iter().zip(&self.values).filter(|(row, _)| keep(row)).unzip();
        Self { rows, values, positions: self.positions.clone(), ..*self }
    }

    /// About `most` rows, for searches whose cost grows with each.
    pub fn thinned(&self, most: usize) -> Self {
        self.filtered(|row| Self::is_picked(row.point, self.len() as f64 / most as f64))
    }

    /// Values for the rows as a scan like the one that these came from.
    pub fn to_scan(&self, like: &Scan, values: &[Phasor]) -> Result<Scan> {
        let tracks =
            like.tracks().iter().filter(|track| self.rows.iter().any(|row| row.channel == track.channel));
        let mut scan = like.derived(vec![self.freq_hz], tracks.copied().collect())?;
        for (row, value) in self.rows.iter().zip(values) {
            let sample = if value.is_finite() { to_sample(value / row.weight) } else { MISSING };
            scan.put(self.positions[row.point], row.channel, [sample].into())?;
        }
        Ok(scan)
    }
}
