//! The lines of a scan's spectrum: which bins stand out of the noise, which of them belong
//! together, and which are a transmitter elsewhere.

mod broad;
mod erratic;

use super::levels::quantile;
use super::neighbours;
use crate::model::units::{amplitude, db};
use crate::model::{Quantity, Scan};
use rayon::prelude::*;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

/// Fewer frequencies than this were chosen one by one, so each is a line.
pub const SHORTEST_SWEEP: usize = 32;
/// A bin's map is judged from about this many points.
const SAMPLED_POINTS: usize = 1500;
/// Neighbouring points of noise correlate by 0 ± 1/√N. A map beyond this many deviations is a field.
const SIGNIFICANT: f64 = 5.0;
/// Weaker likeness than this comes from drift as well.
const LEAST_LIKENESS: f64 = 0.3;
/// No transmitter that comes and goes reads so alike at neighbouring points.
const SURELY_SMOOTH: f64 = 0.75;
/// The highest of 40,000 Rayleigh readings lies 12 dB over their median.
const NOISE_CONTRAST_DB: f64 = 15.0;
/// The floor at a bin is the median of this many quiet bins around it.
const FLOOR_BINS: usize = 21;
/// Within two bins a floor rises by less than this factor, even a loop's just above 0 Hz.
const STEEPEST_FLOOR: f64 = 4.0;
const FEWEST_QUIET_BINS: usize = 8;
const LEAST_OVER_FLOOR_DB: f64 = 3.0;
/// Two peaks are two lines if the spectrum dips this far between them.
const PROMINENCE_DB: f64 = 4.0;
/// A bin beside a stronger one is a line of its own if somewhere it is this much the stronger.
const DOMINANCE_DB: f64 = 6.0;
/// An ambient line's map, but for its highest and lowest tenths, spans less than this. One with a
/// pattern must be more level still, since it may be a board's, seen from afar.
const AMBIENT_SPREAD_DB: f64 = 6.0;
const PATTERNED_AMBIENT_SPREAD_DB: f64 = 4.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    /// Indices into the scan's frequencies.
    pub bins: RangeInclusive<usize>,
    pub peak_bin: usize,
    /// The highest magnitude anywhere in the scan, in SI units.
    pub magnitude: f64,
    /// Over the highest that noise reads nearby. `None` if no bin shows the noise alone.
    pub over_floor_db: Option<f64>,
    /// It has no place: a transmitter, or a common-mode current through the whole board.
    pub is_level: bool,
    /// It is level only in its highest readings, and random from point to point.
    pub is_erratic: bool,
    /// Neighbouring points read alike.
    pub is_smooth: bool,
    /// It is taken for a transmitter: by a board-off scan if there is one, and else for being level.
    pub ambient: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Lines {
    /// By rising frequency.
    pub lines: Vec<Line>,
    /// The bins that hold only noise, rising.
    pub quiet_bins: Vec<usize>,
    /// The highest magnitude at each frequency anywhere in the scan.
    pub spectrum: Vec<f64>,
}

impl Lines {
    /// The quiet bins nearest to a bin.
    pub fn quiet_near(&self, bin: usize) -> &[usize] {
        around(&self.quiet_bins, bin)
    }
}

fn around(bins: &[usize], bin: usize) -> &[usize] {
    let count = FLOOR_BINS.min(bins.len());
    let middle = bins.partition_point(|&other| other < bin);
    &bins[middle.saturating_sub(count / 2).min(bins.len() - count)..][..count]
}

/// The magnitudes of one quantity, as the root sum of squares of its channels.
struct Maps<'a> {
    scan: &'a Scan,
    tracks: Vec<usize>,
    /// Those that were read in full.
    points: Vec<usize>,
    /// Some points, each with its nearest neighbour.
    pairs: Vec<[usize; 2]>,
    surroundings: OnceLock<erratic::Surroundings>,
}

/// How one bin's magnitudes are spread over the board.
#[derive(Clone, Copy)]
struct Spread {
    highest: f64,
    /// Nine tenths of the points lie below `high`, half below `median`, and a tenth below `low`.
    high: f64,
    median: f64,
    low: f64,
    /// The correlation of neighbouring points.
    likeness: f64,
    /// Neighbouring points are alike, one place stands far out, or the map comes again: this is no noise.
    patterned: bool,
}

/// After its first pass a quick scan may sweep only the lines, so its later points show nothing of the noise.
fn swept_whole(scan: &Scan, tracks: &[usize], points: Vec<usize>) -> Vec<usize> {
    /// Some samples may be missing anywhere.
    const NEARLY_ALL: f64 = 0.9;
    let known = |point: usize| {
        let samples = tracks.iter().filter_map(|&track| scan.sweep(point, track)).flatten();
        samples.filter(|sample| sample.is_finite()).count() as f64
    };
    if !scan.provenance.adaptive {
        return points;
    }
    let most = points.iter().map(|&point| known(point)).fold(0.0, f64::max);
    points.into_iter().filter(|&point| known(point) >= NEARLY_ALL * most).collect()
}

impl<'a> Maps<'a> {
    fn new(scan: &'a Scan, quantity: Quantity) -> Self {
        let channels = scan.channels().enumerate();
        let tracks = channels.filter(|(_, channel)| channel.quantity() == quantity).map(|(track, _)| track);
        let tracks: Vec<usize> = tracks.collect();
        // While a pass is unfinished, the points that it has reached would read higher than the rest.
        let read = |point: usize| tracks.iter().filter(|&&track| scan.sweep(point, track).is_some()).count();
        let usual =
            quantile((0..scan.positions().len()).map(|point| read(point) as f64).filter(|n| *n > 0.0), 0.5);
        let points: Vec<usize> =
            (0..scan.positions().len()).filter(|&point| read(point) as f64 == usual).collect();
        let points = swept_whole(scan, &tracks, points);
        let nearest =
            neighbours::nearest(&points.iter().map(|&point| scan.positions()[point]).collect::<Vec<_>>());
        let sampled = (0..points.len()).step_by(points.len().div_ceil(SAMPLED_POINTS).max(1));
        let pairs = sampled.map(|index| [points[index], points[nearest[index]]]).collect();
        Self { scan, tracks, points, pairs, surroundings: OnceLock::new() }
    }

    fn at(&self, point: usize, bin: usize) -> f64 {
        let values = self.tracks.iter().filter_map(|&track| self.scan.value(point, track, bin));
        values.map(|value| value.norm_sqr()).sum::<f64>().sqrt()
    }

    fn spread(&self, bin: usize, highest: f64, repeats: bool) -> Spread {
        let here: Vec<f64> = self.pairs.iter().map(|pair| self.at(pair[0], bin)).collect();
        let beside: Vec<f64> = self.pairs.iter().map(|pair| self.at(pair[1], bin)).collect();
        let [low, median, high] = [0.1, 0.5, 0.9].map(|share| quantile(here.iter().copied(), share));
        let least_likeness = (SIGNIFICANT / (here.len() as f64).sqrt()).max(LEAST_LIKENESS);
        let likeness = correlation(&here, &beside);
        let patterned = repeats || likeness > least_likeness || db(highest / median) > NOISE_CONTRAST_DB;
        Spread { highest, high, median, low, likeness, patterned }
    }

    /// Whether, at two points or more, a bin stands well over both the floor and another bin.
    fn dominates(&self, bin: usize, other: usize, floor: f64) -> bool {
        let stands_out =
            |&point: &usize| self.at(point, bin) > amplitude(DOMINANCE_DB) * self.at(point, other).max(floor);
        (0..self.scan.positions().len()).filter(stands_out).nth(1).is_some()
    }
}

/// Pearson's coefficient. It is NaN where either side is constant.
pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let centred = |values: &[f64]| -> Vec<f64> {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter().map(|value| value - mean).collect()
    };
    let inner = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let a = centred(a);
    let b = centred(b);
    inner(&a, &b) / (inner(&a, &a) * inner(&b, &b)).sqrt()
}

/// What noise reads near one bin.
#[derive(Clone, Copy)]
struct Floor {
    highest: f64,
    high: f64,
    /// A bin whose highest reading is over this holds a line.
    threshold: f64,
}

/// A probe's factor makes the floor slope. At a sweep's end the quiet bins all lie to one side, so a bin
/// that looks like noise is held against its own median.
fn rise_at_end(bin: usize, plain: &[usize], spreads: &[Spread]) -> f64 {
    let own = spreads[bin];
    let from_end = plain.binary_search(&bin).map_or(usize::MAX, |rank| rank.min(plain.len() - 1 - rank));
    if from_end >= FLOOR_BINS / 2 || db(own.high / own.low) < AMBIENT_SPREAD_DB {
        return 1.0;
    }
    let usual = quantile(around(plain, bin).iter().map(|&other| spreads[other].median), 0.5);
    let beside = &spreads[bin.saturating_sub(2)..(bin + 3).min(spreads.len())];
    let lowest_beside = beside.iter().map(|spread| spread.median).fold(f64::INFINITY, f64::min);
    (own.median.min(STEEPEST_FLOOR * lowest_beside) / usual).max(1.0)
}

/// `None` throughout if too few bins are without a pattern.
fn floors(spreads: &[Spread]) -> Vec<Option<Floor>> {
    let is_plain = |&bin: &usize| !spreads[bin].patterned && spreads[bin].highest > 0.0;
    let plain: Vec<usize> = (0..spreads.len()).filter(is_plain).collect();
    if spreads.len() < SHORTEST_SWEEP || plain.len() < FEWEST_QUIET_BINS {
        return vec![None; spreads.len()];
    }
    let floor = |bin: usize| {
        let near = || around(&plain, bin).iter().map(|&other| spreads[other]);
        let highest = quantile(near().map(|spread| spread.highest), 0.5);
        let rise = rise_at_end(bin, &plain, spreads);
        // The median deviation of a normal variable is two thirds of its standard deviation.
        let scatter_db = 1.5 * quantile(near().map(|spread| db(spread.highest / highest).abs()), 0.5);
        let threshold = rise * highest * amplitude((SIGNIFICANT * scatter_db).max(LEAST_OVER_FLOOR_DB));
        Some(Floor { highest, high: quantile(near().map(|spread| spread.high), 0.5), threshold })
    };
    (0..spreads.len()).map(floor).collect()
}

/// The lines of the scan's first quantity: H, or else E, or else volts.
pub fn find(scan: &Scan) -> Lines {
    find_in(scan, scan.quantities()[0])
}

pub fn find_in(scan: &Scan, quantity: Quantity) -> Lines {
    let maps = Maps::new(scan, quantity);
    let points: Vec<usize> = (0..scan.positions().len()).collect();
    let spectrum = super::levels::spectrum(scan, super::levels::Component::Total(quantity), &points).to_vec();
    let repeats = broad::repeating_bins(&maps);
    let spread = |bin: usize| maps.spread(bin, spectrum[bin], repeats[bin]);
    let spreads: Vec<Spread> = (0..spectrum.len()).into_par_iter().map(spread).collect();
    let floors = floors(&spreads);
    let is_active = |bin: usize| spectrum[bin] > floors[bin].map_or(0.0, |floor| floor.threshold);
    let is_steady_and_level = |bin: usize| {
        let Spread { highest, high, median, low, patterned, .. } = spreads[bin];
        let widest_db = if patterned { PATTERNED_AMBIENT_SPREAD_DB } else { AMBIENT_SPREAD_DB };
        let is_even = db(high / low) < widest_db && db(highest / median) < AMBIENT_SPREAD_DB;
        floors[bin].is_some_and(|floor| is_even && low > floor.high)
    };
    let active: Vec<usize> = (0..spectrum.len()).filter(|&bin| is_active(bin)).collect();
    let is_erratic = |bin: usize| {
        let may_be = is_active(bin) && spreads[bin].likeness < SURELY_SMOOTH && !is_steady_and_level(bin);
        may_be
            && floors[bin].is_some_and(|floor| erratic::is_erratic(&maps, bin, floor.highest))
            && !erratic::is_like_another_line(&maps, bin, &active)
    };
    let erratic: Vec<bool> = (0..spectrum.len()).map(is_erratic).collect();
    let is_level = |bin: usize| erratic[bin] || is_steady_and_level(bin);
    let is_ambient = |bin: usize| match &scan.provenance.transmitters_hz {
        Some(transmitters_hz) => transmitters_hz.contains(&scan.freqs_hz()[bin]),
        None => is_level(bin),
    };
    let is_apart = |bin: usize, stronger: usize| {
        spectrum.len() < SHORTEST_SWEEP
            || is_ambient(bin) != is_ambient(stronger)
                && spreads[bin].patterned != spreads[stronger].patterned
            || floors[bin].is_some_and(|floor| maps.dominates(bin, stronger, floor.highest))
    };
    let line = |(bins, peak_bin): (RangeInclusive<usize>, usize)| Line {
        bins,
        peak_bin,
        magnitude: spectrum[peak_bin],
        over_floor_db: floors[peak_bin].map(|floor| db(spectrum[peak_bin] / floor.highest)),
        is_level: is_level(peak_bin),
        is_erratic: erratic[peak_bin],
        is_smooth: spreads[peak_bin].likeness > LEAST_LIKENESS,
        ambient: is_ambient(peak_bin),
    };
    let lines = gathered(&spectrum, active, is_apart).into_iter().map(line).collect();
    let is_quiet = |&bin: &usize| floors[bin].is_some() && !is_active(bin) && !spreads[bin].patterned;
    Lines { lines, quiet_bins: (0..spectrum.len()).filter(is_quiet).collect(), spectrum }
}

/// Runs of active bins, each with its peak. From the strongest down, a bin joins the run beside it
/// unless it is apart from it, and two runs merge unless the spectrum dips between them.
fn gathered(
    spectrum: &[f64],
    mut active: Vec<usize>,
    is_apart: impl Fn(usize, usize) -> bool,
) -> Vec<(RangeInclusive<usize>, usize)> {
    active.sort_by(|&a, &b| spectrum[b].total_cmp(&spectrum[a]));
    let mut peak_of: Vec<Option<usize>> = vec![None; spectrum.len()];
    for bin in active {
        let beside = [bin.wrapping_sub(1), bin + 1].into_iter();
        let mut peaks: Vec<usize> = beside
            .filter_map(|other| peak_of.get(other).copied().flatten().filter(|_| !is_apart(bin, other)))
            .collect();
        peaks.sort_by(|&a, &b| spectrum[b].total_cmp(&spectrum[a]));
        peak_of[bin] = Some(peaks.first().copied().unwrap_or(bin));
        if let [higher, lower] = peaks[..]
            && db(spectrum[lower] / spectrum[bin]) < PROMINENCE_DB
        {
            for peak in peak_of.iter_mut().filter(|peak| **peak == Some(lower)) {
                *peak = Some(higher);
            }
        }
    }
    let bins: Vec<usize> = (0..spectrum.len()).collect();
    let runs = bins.chunk_by(|&a, &b| peak_of[a] == peak_of[b]);
    runs.filter_map(|run| Some((run[0]..=run[run.len() - 1], peak_of[run[0]]?))).collect()
}
