//! Which lines could matter. A loop's far field rises 40 dB a decade for the same near field, so
//! the strongest hot spot is seldom the one that fails.

use super::Conditions;
use super::level::Level;
use super::verdict::{LeftOut, Reason};
use crate::analysis::far_field::dbuv_m;
use crate::analysis::levels::quantile;
use crate::analysis::lines::{self, Line, Lines, correlation};
use crate::model::assembly::FarEnd;
use crate::model::drive::Drive;
use crate::model::units::{ETA0_OHM, MM, amplitude, db, wavenumber};
use crate::model::{Field, Quantity, Result, Scan};
use std::f64::consts::PI;

/// Lines that could come this close to the limit are estimated, even if they cannot fail.
const OF_INTEREST_DB: f64 = 20.0;
/// A line of more bins than this is a band, and is estimated in stretches of this relative width.
const WIDEST_LINE_BINS: usize = 5;
const STRETCH: f64 = 0.06;
/// A drive's tone takes the transfer function of a frequency this close to it.
const NEAREST_BIN: f64 = 0.03;
/// The shortest open trace that is allowed for. Its upright is 1/(k·length) times its loop, or so.
const OPEN_TRACE_M: f64 = 25.0 * MM;
/// Lines whose maps correlate this well have one source.
const SAME_SOURCE: f64 = 0.98;
const SAME_SOURCE_SLACK_DB: f64 = 2.0;
/// A trace just under the noise gives about this share of the noise's sum over the scan.
const HIDDEN_TRACE_SHARE: f64 = 0.2;
/// A field that is level over the board is weaker at no more than this share of a scan's points.
const LEVEL_SHARE: f64 = 0.25;

/// One frequency to estimate.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub freq_hz: f64,
    pub bin: usize,
    /// Brings the scan to the real drive.
    pub gain: f64,
    pub quiet_bins: Vec<usize>,
    /// Where the back was scanned too.
    pub back: Option<OnBack>,
    /// The most that it could radiate with ordinary loads, and with any.
    pub usual_ceiling_dbuv_m: f64,
    pub ceiling_dbuv_m: f64,
    pub limit_dbuv_m: Option<f64>,
    /// The field at each point, less the floor, in A/m.
    map: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct OnBack {
    pub quiet_bins: Vec<usize>,
    /// The board was turned over about this line.
    pub axis_x_m: f64,
}

impl Candidate {
    /// With the same line on the back. At worst the two sides add in phase.
    fn with_back(mut self, back: Self, axis_x_m: f64) -> Self {
        let sum = |front_db: f64, back_db: f64| db(amplitude(front_db) + amplitude(back_db));
        self.usual_ceiling_dbuv_m = sum(self.usual_ceiling_dbuv_m, back.usual_ceiling_dbuv_m);
        self.ceiling_dbuv_m = sum(self.ceiling_dbuv_m, back.ceiling_dbuv_m);
        self.map.extend(back.map);
        self.back = Some(OnBack { quiet_bins: back.quiet_bins, axis_x_m });
        self
    }

    pub fn could_matter(&self) -> bool {
        let reaches =
            |limit: f64| self.ceiling_dbuv_m > limit || self.usual_ceiling_dbuv_m > limit - OF_INTEREST_DB;
        self.limit_dbuv_m.is_some_and(reaches)
    }

    /// Higher for a likelier failure. Lines without a limit come last.
    fn urgency(&self) -> f64 {
        self.usual_ceiling_dbuv_m - self.limit_dbuv_m.unwrap_or(1e3)
    }

    /// Whether another line's level may well show that this one cannot matter.
    pub fn can_wait_for(&self, other: &Self) -> bool {
        self.urgency() < -OF_INTEREST_DB / 2.0 && self.has_source_of(other)
    }

    fn has_source_of(&self, other: &Self) -> bool {
        correlation(&self.map, &other.map) > SAME_SOURCE
    }

    /// Lowers the ceilings by the level of another line of the same source. Between them a loop's
    /// field changes by 40 dB a decade, and an upright's by 20.
    pub fn learn_from(&mut self, other: &Self, level: &Level) {
        if self.has_source_of(other) {
            let size =
                |line: &Self| line.gain * line.map.iter().map(|value| value * value).sum::<f64>().sqrt();
            let rise_db = db(self.freq_hz / other.freq_hz);
            let scaled = level.field.high + db(size(self) / size(other)) + rise_db.max(2.0 * rise_db);
            self.ceiling_dbuv_m = self.ceiling_dbuv_m.min(scaled + SAME_SOURCE_SLACK_DB);
            self.usual_ceiling_dbuv_m = self.usual_ceiling_dbuv_m.min(self.ceiling_dbuv_m);
        }
    }

    pub fn left_out(&self) -> LeftOut {
        let reason = match self.limit_dbuv_m {
            None => Reason::NoLimit,
            Some(limit) if self.ceiling_dbuv_m > limit => Reason::TooMany,
            Some(_) => Reason::TooWeak,
        };
        LeftOut { freq_hz: self.freq_hz, reason, ceiling_dbuv_m: Some(self.ceiling_dbuv_m) }
    }
}

pub struct Screened {
    /// The likeliest failure first.
    pub candidates: Vec<Candidate>,
    pub left_out: Vec<LeftOut>,
}

struct Screen<'a> {
    scan: &'a Scan,
    conditions: &'a Conditions<'a>,
    lines: Lines,
    /// Turns the mean field over the scan into the moment of the loops that give it.
    moment_per_field_m3: f64,
}

/// With `only_bin`, that bin is the one candidate, whatever it holds.
pub fn screen(scan: &Scan, conditions: &Conditions, only_bin: Option<usize>) -> Result<Screened> {
    let front = Screen::new(scan, conditions, conditions.assembly.ground.0);
    let mut screened = front.screened(only_bin)?;
    if let Some(back) = conditions.back {
        let back = Screen::new(back, conditions, 0.0);
        screened = of_both_sides([&front, &back], screened, back.screened(only_bin)?);
    }
    screened.candidates.sort_by(|a, b| b.urgency().total_cmp(&a.urgency()));
    Ok(screened)
}

/// The lines of either side, each with the ceilings of both.
fn of_both_sides([front, back]: [&Screen; 2], of_front: Screened, of_back: Screened) -> Screened {
    let is_same = |a: &Candidate, b: &Candidate| {
        // A line that is a few bins wide may peak in another bin on the other side.
        let spans_both = |screen: &&Screen| {
            screen.lines.lines.iter().any(|line| line.bins.contains(&a.bin) && line.bins.contains(&b.bin))
        };
        let is_beside = front.conditions.drive.is_none() && a.bin.abs_diff(b.bin) <= WIDEST_LINE_BINS / 2;
        a.freq_hz == b.freq_hz || (is_beside && [front, back].iter().all(spans_both))
    };
    let axis_x_m = front.conditions.assembly.board.or(front.scan.area()).unwrap_or_default().centre().x_m;
    let on_both = |line: &Candidate| {
        let [of_front, of_back] =
            [front, back].map(|screen| screen.candidate(line.bin, line.freq_hz, line.gain));
        of_front.with_back(of_back, axis_x_m)
    };
    let mut candidates: Vec<Candidate> = of_front.candidates.iter().map(on_both).collect();
    let count = candidates.len();
    for line in &of_back.candidates {
        let line = on_both(&Candidate { freq_hz: front.frequency_of(line), ..line.clone() });
        match candidates[..count].iter_mut().find(|known| is_same(known, &line)) {
            Some(known) if known.urgency() < line.urgency() => *known = line,
            Some(_) => {}
            None => candidates.push(line),
        }
    }
    let mut left_out = of_front.left_out;
    for left in of_back.left_out {
        if !left_out.iter().any(|known| known.freq_hz == left.freq_hz && known.reason == left.reason) {
            left_out.push(left);
        }
    }
    // What creeps round the edge from a source on one side can look as level as a transmitter on the other.
    let is_estimated =
        |left: &LeftOut| candidates.iter().any(|line| line.bin == front.scan.nearest_frequency(left.freq_hz));
    left_out.retain(|left| left.reason != Reason::Ambient || !is_estimated(left));
    Screened { candidates, left_out }
}

/// The lines of H, and those of E that H does not have.
fn lines_of_both_fields(scan: &Scan) -> Lines {
    let mut found = lines::find(scan);
    if scan.quantities()[1..].contains(&Quantity::Field(Field::E)) {
        let electric = lines::find_in(scan, Quantity::Field(Field::E));
        found.quiet_bins.retain(|bin| electric.quiet_bins.binary_search(bin).is_ok());
        for line in electric.lines {
            match found.lines.iter_mut().find(|known| known.bins.contains(&line.peak_bin)) {
                Some(known) => known.ambient &= line.ambient,
                None => found.lines.push(line),
            }
        }
    }
    found
}

impl<'a> Screen<'a> {
    /// `ground_z_m` is in the scan's own coordinates.
    fn new(scan: &'a Scan, conditions: &'a Conditions<'a>, ground_z_m: f64) -> Self {
        let lowest_m = scan.positions().iter().map(|point| point.z_m).fold(f64::MAX, f64::min);
        let height_m = (lowest_m - ground_z_m).abs();
        let area = scan.area().unwrap_or_default().grown(height_m / 2.0);
        let area_m2 = area.width_m() * area.depth_m();
        // The magnitude of H over a trace of moment m, at height d, integrates to 2m/(πd). That over a flat
        // square loop of side a integrates to 2m/a, and it has no image.
        let mut length_m = PI * height_m;
        if !conditions.assembly.construction.has_plane() {
            length_m = (2.0 * length_m).max(area_m2.sqrt() / 2.0);
        }
        Self {
            scan,
            conditions,
            lines: lines_of_both_fields(scan),
            moment_per_field_m3: length_m / 2.0 * area_m2,
        }
    }

    fn screened(&self, only_bin: Option<usize>) -> Result<Screened> {
        match (self.conditions.drive, only_bin) {
            (Some(driven), _) => self.tones(driven.drive, driven.scanned_with_v, only_bin),
            (None, Some(bin)) => Ok(Screened { candidates: vec![self.own(bin)], left_out: Vec::new() }),
            (None, None) => Ok(self.own_lines()),
        }
    }

    /// Of a line that the other side's scan has, whose frequencies may be rounded otherwise.
    fn frequency_of(&self, line: &Candidate) -> f64 {
        if self.conditions.drive.is_some() { line.freq_hz } else { self.scan.freqs_hz()[line.bin] }
    }

    fn own(&self, bin: usize) -> Candidate {
        self.candidate(bin, self.scan.freqs_hz()[bin], 1.0)
    }

    fn own_lines(&self) -> Screened {
        let mut screened = Screened { candidates: Vec::new(), left_out: Vec::new() };
        for line in &self.lines.lines {
            if line.ambient {
                let freq_hz = self.scan.freqs_hz()[line.peak_bin];
                screened.left_out.push(LeftOut { freq_hz, reason: Reason::Ambient, ceiling_dbuv_m: None });
            } else {
                screened.candidates.extend(self.bins_for(line).into_iter().map(|bin| self.own(bin)));
            }
        }
        screened.left_out.extend(self.hidden_by_noise());
        screened.left_out.extend(self.without_readings());
        screened
    }

    /// One for each stretch that has a limit and no values, as past the end of the probe's factor.
    fn without_readings(&self) -> Vec<LeftOut> {
        let freqs_hz = self.scan.freqs_hz();
        let lacks = |bin: usize| {
            self.lines.spectrum[bin].is_nan() && self.conditions.limit_at(freqs_hz[bin]).is_some()
        };
        let starts = (0..freqs_hz.len()).filter(|&bin| lacks(bin) && (bin == 0 || !lacks(bin - 1)));
        let left_out =
            |bin: usize| LeftOut { freq_hz: freqs_hz[bin], reason: Reason::NotScanned, ceiling_dbuv_m: None };
        starts.map(left_out).collect()
    }

    /// A line's peak or, for a band, the likeliest failure of each stretch.
    fn bins_for(&self, line: &Line) -> Vec<usize> {
        let bins: Vec<usize> = line.bins.clone().collect();
        if bins.len() <= WIDEST_LINE_BINS {
            return vec![line.peak_bin];
        }
        let freqs_hz = self.scan.freqs_hz();
        let stretch = |bin: usize| ((freqs_hz[bin] / freqs_hz[line.peak_bin]).ln() / STRETCH).round();
        let urgency = |bin: usize| {
            db(self.lines.spectrum[bin] * freqs_hz[bin].powi(2))
                - self.conditions.limit_at(freqs_hz[bin]).unwrap_or(1e3)
        };
        let stretches = bins.chunk_by(|&a, &b| stretch(a) == stretch(b));
        stretches
            .filter_map(|bins| bins.iter().copied().max_by(|&a, &b| urgency(a).total_cmp(&urgency(b))))
            .collect()
    }

    /// The frequency at which a line under the noise could be furthest over the limit, if it could be.
    fn hidden_by_noise(&self) -> Option<LeftOut> {
        let quiet_bins = &self.lines.quiet_bins;
        let hidden = |&bin: &usize| {
            let freq_hz = self.scan.freqs_hz()[bin];
            let mean = self.map(bin, &[]).iter().sum::<f64>() / self.scan.positions().len() as f64;
            let ceiling = self.usual_ceiling_dbuv_m(HIDDEN_TRACE_SHARE * mean, freq_hz);
            let over_db = ceiling - self.conditions.limit_at(freq_hz)?;
            Some((over_db, LeftOut { freq_hz, reason: Reason::UnderNoise, ceiling_dbuv_m: Some(ceiling) }))
        };
        let sampled = quiet_bins.iter().rev().step_by(quiet_bins.len().div_ceil(50).max(1));
        let (over_db, worst) = sampled.filter_map(hidden).max_by(|a, b| a.0.total_cmp(&b.0))?;
        (over_db > 0.0).then_some(worst)
    }

    fn tones(&self, drive: &Drive, scanned_with_v: f64, only_bin: Option<usize>) -> Result<Screened> {
        let freqs_hz = self.scan.freqs_hz();
        let mut screened = Screened { candidates: Vec::new(), left_out: Vec::new() };
        for tone in drive.tones(freqs_hz[freqs_hz.len() - 1] * (1.0 + NEAREST_BIN))? {
            let bin = self.scan.nearest_frequency(tone.freq_hz);
            if only_bin.is_some_and(|only| only != bin) {
                continue;
            }
            if (freqs_hz[bin] / tone.freq_hz - 1.0).abs() <= NEAREST_BIN && self.lines.spectrum[bin] > 0.0 {
                screened.candidates.push(self.candidate(bin, tone.freq_hz, tone.rms_v / scanned_with_v));
            } else {
                let reason =
                    self.conditions.limit_at(tone.freq_hz).map_or(Reason::NoLimit, |_| Reason::NotScanned);
                screened.left_out.push(LeftOut { freq_hz: tone.freq_hz, reason, ceiling_dbuv_m: None });
            }
        }
        Ok(screened)
    }

    fn map(&self, bin: usize, quiet_bins: &[usize]) -> Vec<f64> {
        let scale = |quantity: Quantity| match quantity {
            Quantity::Field(Field::H) => 1.0,
            Quantity::Field(Field::E) => ETA0_OHM.recip(),
            Quantity::Voltage => 0.0,
        };
        let scales: Vec<f64> = self.scan.channels().map(|channel| scale(channel.quantity())).collect();
        let power = |point: usize, bin: usize| -> f64 {
            let read = |(track, scale): (usize, &f64)| {
                Some((self.scan.value(point, track, bin)? * scale).norm_sqr())
            };
            scales.iter().enumerate().filter_map(read).sum()
        };
        let points = 0..self.scan.positions().len();
        let floor = quiet_bins.get(quiet_bins.len() / 2).map_or(0.0, |&quiet| {
            points.clone().map(|point| power(point, quiet)).sum::<f64>() / points.len() as f64
        });
        points.map(|point| (power(point, bin) - floor).max(0.0).sqrt()).collect()
    }

    fn candidate(&self, bin: usize, freq_hz: f64, gain: f64) -> Candidate {
        let quiet_bins = self.lines.quiet_near(bin).to_vec();
        let map = self.map(bin, &quiet_bins);
        let usual_ceiling_dbuv_m =
            self.usual_ceiling_dbuv_m(gain * map.iter().sum::<f64>() / map.len() as f64, freq_hz);
        let both_fields = [Field::H, Field::E]
            .iter()
            .all(|&field| self.scan.quantities().contains(&Quantity::Field(field)));
        let hidden = if both_fields { 1.0 } else { (wavenumber(freq_hz) * OPEN_TRACE_M).recip().max(1.0) };
        Candidate {
            freq_hz,
            bin,
            gain,
            quiet_bins,
            back: None,
            usual_ceiling_dbuv_m,
            ceiling_dbuv_m: (usual_ceiling_dbuv_m + db(hidden))
                .max(self.common_mode_dbuv_m(&map, freq_hz) + db(gain)),
            limit_dbuv_m: self.conditions.limit_at(freq_hz),
            map,
        }
    }

    /// As if all the loops lay one way and in phase, with their images, and with uprights as strong.
    fn usual_ceiling_dbuv_m(&self, mean_field: f64, freq_hz: f64) -> f64 {
        let k = wavenumber(freq_hz);
        let far_v = 4.0 * mean_field * self.moment_per_field_m3 * ETA0_OHM * k * k / (4.0 * PI);
        dbuv_m(far_v * self.cable_gain(k) * self.conditions.site.field_per_volt(freq_hz), 1.0)
    }

    /// As if the field that lies all over the board were common-mode current on its way to a resonant cable. Over the
    /// middle of a plane of width w it gives H = I/(πw), and a half-wave dipole gives r·E = 60 Ω·I.
    fn common_mode_dbuv_m(&self, map: &[f64], freq_hz: f64) -> f64 {
        let assembly = self.conditions.assembly;
        let Some(board) = assembly.board.filter(|_| !assembly.cables.is_empty()) else {
            return f64::NEG_INFINITY;
        };
        let current_a =
            PI * board.width_m().max(board.depth_m()) * quantile(map.iter().copied(), LEVEL_SHARE);
        dbuv_m(60.0 * current_a * self.conditions.site.field_per_volt(freq_hz), 1.0)
    }

    /// The most that a cable can add. An upright p puts p/(2ωε0·S) between a plate of area S and its
    /// cable. That drives the plate's capacitance into a short cable, and 70 Ω into a resonant one.
    fn cable_gain(&self, k: f64) -> f64 {
        let assembly = self.conditions.assembly;
        let Some(board) = assembly.board else { return 1.0 };
        let surface_m2 = board.width_m() * board.depth_m();
        let gains = assembly.cables.iter().map(|cable| {
            let short = 2.0 * cable.length_m() / surface_m2.sqrt();
            let is_short = cable.far_end == FarEnd::Open && k * cable.length_m() < 1.0;
            if is_short { short } else { short.max(PI / (k * k * surface_m2)) }
        });
        1.0 + gains.fold(0.0, f64::max)
    }
}
