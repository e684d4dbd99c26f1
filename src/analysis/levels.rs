//! What a map or a spectrum shows of a scan: which channels, over which frequencies.

use crate::model::geometry::RowColumn;
use crate::model::scan::Sample;
use crate::model::units::format_frequency;
use crate::model::{Channel, Quantity, Scan};
use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Component {
    /// The root sum of squares of a quantity's channels.
    Total(Quantity),
    One(Channel),
}

impl Component {
    pub fn usual_for(scan: &Scan) -> Self {
        Self::Total(scan.quantities()[0])
    }

    pub fn quantity(self) -> Quantity {
        match self {
            Self::Total(quantity) => quantity,
            Self::One(channel) => channel.quantity(),
        }
    }

    pub fn name(self) -> String {
        match self {
            Self::Total(quantity) => format!("Total {}", quantity.name()),
            Self::One(channel) => channel.to_string(),
        }
    }

    /// A total is named by the channels that it holds, while one has no reading at all.
    fn name_so_far(self, scan: &Scan) -> String {
        let tracks = self.tracks(scan);
        let is_begun =
            |track: &&usize| (0..scan.positions().len()).any(|point| scan.sweep(point, **track).is_some());
        let begun: Vec<String> =
            tracks.iter().filter(is_begun).map(|&track| scan.tracks()[track].channel.to_string()).collect();
        if begun.is_empty() || begun.len() == tracks.len() {
            self.name()
        } else {
            format!("Only {} so far", begun.join(" and "))
        }
    }

    pub fn tracks(self, scan: &Scan) -> Vec<usize> {
        let wanted = |channel: Channel| self == Self::One(channel) || self == Self::Total(channel.quantity());
        scan.channels().enumerate().filter(|(_, channel)| wanted(*channel)).map(|(track, _)| track).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Fold {
    Peak,
    /// The sum of the bins' powers.
    Power,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    pub component: Component,
    /// Indices into the scan's frequencies.
    pub bins: RangeInclusive<usize>,
    pub fold: Fold,
}

#[derive(Clone, Copy, Debug)]
pub struct Level {
    /// In SI units; NaN where nothing was measured.
    pub magnitude: f64,
    pub strongest_bin: usize,
    /// A total of only some of its channels, as during the first pass.
    pub is_partial: bool,
}

impl Selection {
    pub fn whole_band(scan: &Scan) -> Self {
        Self { component: Component::usual_for(scan), bins: 0..=scan.freqs_hz().len() - 1, fold: Fold::Peak }
    }

    pub fn at(scan: &Scan, bin: usize) -> Self {
        Self { bins: bin..=bin, ..Self::whole_band(scan) }
    }

    pub fn describe(&self, scan: &Scan) -> String {
        let [from, to] =
            [*self.bins.start(), *self.bins.end()].map(|bin| format_frequency(scan.freqs_hz()[bin]));
        let name = self.component.name_so_far(scan);
        match self.fold {
            _ if self.bins.start() == self.bins.end() => format!("{name} at {from}"),
            Fold::Peak => format!("{name}, peak from {from} to {to}"),
            Fold::Power => format!("{name}, power from {from} to {to}"),
        }
    }

    /// One level for each point of the scan.
    pub fn levels(&self, scan: &Scan) -> Vec<Level> {
        let tracks = self.component.tracks(scan);
        let level = |powers: &mut Vec<f64>, point: usize| {
            fill_powers(scan, point, &tracks, self.bins.clone(), powers);
            let mut strongest = 0;
            let mut peak = f64::NAN;
            let mut sum = 0.0;
            for (offset, &power) in powers.iter().enumerate().filter(|(_, power)| !power.is_nan()) {
                sum += power;
                if power > peak || peak.is_nan() {
                    strongest = offset;
                    peak = power;
                }
            }
            let power = if self.fold == Fold::Power && !peak.is_nan() { sum } else { peak };
            let is_partial = !peak.is_nan() && tracks.iter().any(|&track| scan.sweep(point, track).is_none());
            Level { magnitude: power.sqrt(), strongest_bin: self.bins.start() + strongest, is_partial }
        };
        (0..scan.positions().len()).into_par_iter().with_min_len(1024).map_init(Vec::new, level).collect()
    }

    pub fn magnitudes(&self, scan: &Scan) -> Vec<f64> {
        self.levels(scan).iter().map(|level| level.magnitude).collect()
    }
}

/// Sums the channels that were measured, so that a total shows during the first pass.
fn fill_powers(
    scan: &Scan,
    point: usize,
    tracks: &[usize],
    bins: RangeInclusive<usize>,
    powers: &mut Vec<f64>,
) {
    let power = |sample: &Sample| f64::from(sample.re).powi(2) + f64::from(sample.im).powi(2);
    powers.clear();
    powers.resize(bins.end() + 1 - bins.start(), f64::NAN);
    for sweep in tracks.iter().filter_map(|&track| scan.sweep(point, track)) {
        for (sum, next) in powers.iter_mut().zip(sweep[bins.clone()].iter().map(power)) {
            *sum = if sum.is_nan() { next } else { *sum + next.max(0.0) };
        }
    }
}

/// The highest magnitude at each frequency among some points.
pub fn spectrum(scan: &Scan, component: Component, points: &[usize]) -> Vec<f64> {
    let tracks = component.tracks(scan);
    let bins = scan.freqs_hz().len();
    let keep_higher = |mut highest: Vec<f64>, next: &[f64]| {
        highest.iter_mut().zip(next).for_each(|(peak, power)| *peak = peak.max(*power));
        highest
    };
    let of_chunk = |chunk: &[usize]| {
        let mut powers = Vec::new();
        chunk.iter().fold(vec![f64::NAN; bins], |highest, &point| {
            fill_powers(scan, point, &tracks, 0..=bins - 1, &mut powers);
            keep_higher(highest, &powers)
        })
    };
    let powers =
        points.par_chunks(512).map(of_chunk).reduce(|| vec![f64::NAN; bins], |a, b| keep_higher(a, &b));
    powers.into_iter().map(f64::sqrt).collect()
}

/// The highest magnitude at each frequency anywhere in the scan.
pub fn board_spectrum(scan: &Scan) -> Vec<f64> {
    spectrum(scan, Component::usual_for(scan), &(0..scan.positions().len()).collect::<Vec<_>>())
}

/// At most `most` of the bins: each stretch of a longer list is stood for by its strongest.
pub fn strongest_of_stretches(spectrum: &[f64], bins: &[usize], most: usize) -> Vec<usize> {
    let strongest =
        |stretch: &[usize]| stretch.iter().copied().max_by(|&a, &b| spectrum[a].total_cmp(&spectrum[b]));
    bins.chunks(bins.len().div_ceil(most).max(1)).filter_map(strongest).collect()
}

pub fn index_of_max(values: &[f64]) -> Option<usize> {
    (0..values.len())
        .filter(|&index| !values[index].is_nan())
        .max_by(|&a, &b| values[a].total_cmp(&values[b]))
}

/// As [`index_of_max`], on a map.
pub fn node_of_max(values: &Array2<f64>) -> Option<RowColumn> {
    let present = values.indexed_iter().filter(|(_, value)| !value.is_nan());
    present.max_by(|a, b| a.1.total_cmp(b.1)).map(|(node, _)| node)
}

pub fn highest<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().copied().fold(f64::NAN, f64::max)
}

/// The value that the given fraction of the numbers lie below.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().filter(|value| !value.is_nan()).collect();
    if values.is_empty() {
        return f64::NAN;
    }
    let rank = ((values.len() - 1) as f64 * fraction).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}
