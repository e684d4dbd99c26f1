//! Sources that come and go, as an SD card's clock does. A field is smooth over the probe's height, and its
//! nulls are thin. So where a strong reading has two weak ones in a row beside it, again and again, the
//! source was off for them.

use crate::analysis::levels::quantile;
use crate::analysis::lines::{self, Line, Lines};
use crate::analysis::{families, neighbours};
use crate::model::scan::{MISSING, Reading};
use crate::model::{Position, Result, Scan};

/// A reading is a dropout at this share of a neighbour's, or less: 20 dB.
const DROP: f64 = 0.1;
/// Neighbours further apart than this many heights may differ so much in a steady field.
const WIDEST_STEP_HEIGHTS: f64 = 1.3;
/// In steps: the adjacent points, diagonal ones included, and those around them.
const ADJACENT: f64 = 1.5;
const AROUND: f64 = 2.3;
/// Dropouts must lie beside so many strong points, and in this share of the directions from strong points.
/// A source that runs three quarters of the time gives that share.
const FEWEST_STRONG_POINTS: usize = 6;
const LEAST_SHARE: f64 = 0.06;
/// Over the noise's median: Rayleigh noise passes the first once in 500 readings, and never the second.
const NOISE_CREST: f64 = 3.0;
const CLEAR_OF_NOISE: f64 = 6.0;

pub struct Envelope {
    /// Without the dropouts.
    pub scan: Scan,
    pub lines_hz: Vec<f64>,
}

/// The points of one channel, each with those around it, the nearest first.
pub struct Pass<'a> {
    scan: &'a Scan,
    track: usize,
    points: Vec<usize>,
    positions: Vec<Position>,
    around: Vec<Vec<usize>>,
}

/// One line's magnitudes in a pass. A missing one is NaN.
struct Magnitudes {
    values: Vec<f64>,
    noise: f64,
}

impl<'a> Pass<'a> {
    pub fn of(scan: &'a Scan, track: usize) -> Self {
        let is_read = |&point: &usize| scan.sweep(point, track).is_some();
        let points: Vec<usize> = (0..scan.positions().len()).filter(is_read).collect();
        let positions: Vec<Position> = points.iter().map(|&point| scan.positions()[point]).collect();
        Self { scan, track, points, around: neighbours::within_steps(&positions, AROUND), positions }
    }

    fn magnitudes(&self, lines: &Lines, bin: usize) -> Magnitudes {
        let at = |bin: usize| {
            let magnitude =
                move |&point: &usize| self.scan.value(point, self.track, bin).map_or(f64::NAN, |v| v.norm());
            self.points.iter().map(magnitude)
        };
        let quiet = lines.quiet_near(bin);
        let noise = quiet.get(quiet.len() / 2).map_or(0.0, |&quiet| quantile(at(quiet), 0.5).max(0.0));
        Magnitudes { values: at(bin).collect(), noise }
    }

    fn adjacent(&self, index: usize, steps: f64) -> impl Iterator<Item = usize> {
        let distance_m = move |other: usize| self.positions[index].distance_m(self.positions[other]);
        let step_m = self.around[index].first().map_or(0.0, |&nearest| distance_m(nearest));
        self.around[index].iter().copied().take_while(move |&other| distance_m(other) <= steps * step_m)
    }

    /// The point as far beyond a neighbour, if both lie close enough to tell anything.
    fn beyond(&self, index: usize, neighbour: usize) -> Option<usize> {
        let [here, next] = [self.positions[index], self.positions[neighbour]];
        let step_m = here.distance_m(next);
        // A file without heights has them at zero.
        if here.z_m != 0.0 && step_m > WIDEST_STEP_HEIGHTS * here.z_m.abs() {
            return None;
        }
        let wanted = here.toward(next, 2.0);
        self.around[index]
            .iter()
            .copied()
            .find(|&other| self.positions[other].distance_m(wanted) < 0.3 * step_m)
    }

    fn is_unsteady(&self, lines: &Lines, line: &Line) -> bool {
        let Magnitudes { values, noise } = self.magnitudes(lines, line.peak_bin);
        let mut directions = 0;
        let mut dropouts = 0;
        let mut beside_dropouts = 0;
        for index in (0..values.len()).filter(|&index| DROP * values[index] > noise) {
            let before = dropouts;
            for neighbour in self.adjacent(index, 1.1) {
                let Some(beyond) = self.beyond(index, neighbour) else { continue };
                directions += 1;
                let is_off = |other: usize| values[other] < DROP * values[index];
                dropouts += usize::from(is_off(neighbour) && is_off(beyond));
            }
            beside_dropouts += usize::from(dropouts > before);
        }
        beside_dropouts >= FEWEST_STRONG_POINTS && dropouts as f64 >= LEAST_SHARE * f64::from(directions)
    }

    /// The points at which a line that is known to be unsteady was probably off.
    pub fn dropouts(&self, lines: &Lines, bin: usize) -> Vec<usize> {
        let Magnitudes { values, noise } = self.magnitudes(lines, bin);
        let highest = |index: usize, steps: f64| {
            self.adjacent(index, steps).map(|other| values[other]).fold(0.0, f64::max)
        };
        let was_off = |&index: &usize| {
            let is_noise = values[index] < NOISE_CREST * noise;
            (is_noise && highest(index, AROUND) > CLEAR_OF_NOISE * noise)
                || values[index] < DROP * highest(index, ADJACENT)
        };
        (0..values.len()).filter(was_off).map(|index| self.points[index]).collect()
    }
}

/// `None` if every line is steady.
pub fn upper_envelope(scan: &Scan) -> Result<Option<Envelope>> {
    if scan.provenance.drive_dbm.is_some() {
        return Ok(None);
    }
    let lines = lines::find(scan);
    let passes: Vec<Pass> = (0..scan.tracks().len()).map(|track| Pass::of(scan, track)).collect();
    let is_unsteady =
        |line: &&Line| !line.ambient && passes.iter().any(|pass| pass.is_unsteady(&lines, line));
    let mut peak_bins: Vec<usize> =
        lines.lines.iter().filter(is_unsteady).map(|line| line.peak_bin).collect();
    if peak_bins.is_empty() {
        return Ok(None);
    }
    // A family's weaker lines come and go with it, though they are too near the noise to show that.
    let found = families::find(scan, &[]);
    for family in &found.families {
        let own: Vec<usize> = family.own_tones().map(|tone| found.tones[tone].peak_bin).collect();
        if own.iter().any(|bin| peak_bins.contains(bin)) {
            peak_bins.extend(own);
        }
    }
    let unsteady: Vec<&Line> = lines.lines.iter().filter(|line| peak_bins.contains(&line.peak_bin)).collect();
    let mut envelope = scan.clone();
    for pass in &passes {
        let mut bins_off = vec![Vec::new(); scan.positions().len()];
        for bin in unsteady.iter().flat_map(|line| line.bins.clone()) {
            for point in pass.dropouts(&lines, bin) {
                bins_off[point].push(bin);
            }
        }
        let channel = scan.tracks()[pass.track].channel;
        for reading in scan.readings().filter(|reading| reading.channel == channel) {
            let mut samples = reading.samples.to_vec();
            for &bin in scan.point_at(reading.position).map_or(&[][..], |point| &bins_off[point]) {
                samples[bin] = MISSING;
            }
            envelope.record(Reading { samples: samples.into(), ..reading })?;
        }
    }
    let lines_hz = unsteady.iter().map(|line| scan.freqs_hz()[line.peak_bin]).collect();
    Ok(Some(Envelope { scan: envelope, lines_hz }))
}
