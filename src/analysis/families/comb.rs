//! Finds the fundamental that best explains some lines.
//!
//! Each candidate is scored by the log of the odds that its lines are harmonics, against their lying
//! where they do by chance. Every line that it explains raises the odds, and every empty place in
//! its comb lowers them, so that half the true fundamental, which explains the same lines, loses.

use super::tones::{ALIKE, Tone};

/// The strongest lines are tried as members.
const MOST_SEEDS: usize = 24;
const HIGHEST_SEED_HARMONIC: f64 = 400.0;
/// No more than this many harmonics in a row may be missing everywhere in a comb.
const WIDEST_GAP: f64 = 4.0;
/// Any closer, in slacks, and a comb would explain every frequency.
const CLOSEST_TEETH: f64 = 4.5;
/// The natural log of the ratio of the highest fundamental that one might find to the lowest.
const PRIOR_SPAN: f64 = 5.0;
/// The chance that a source has no even harmonics, as a symmetrical clock has none.
const ODD_ONLY: f64 = 0.4;
const LEAST_LOG_ODDS: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tooth {
    /// An index into the tones.
    pub tone: usize,
    pub harmonic: u32,
}

#[derive(Clone, Debug)]
pub struct Comb {
    pub fundamental_hz: f64,
    /// By rising harmonic.
    pub teeth: Vec<Tooth>,
}

/// The harmonic of a fundamental that lies on a tone, if one does. A fitted fundamental has an
/// error of its own, for which `allowance` widens the tone's slack by a share.
pub fn harmonic_on(tone: &Tone, fundamental_hz: f64, allowance: f64) -> Option<u32> {
    let harmonic = (tone.freq_hz / fundamental_hz).round();
    let is_on = (tone.freq_hz - harmonic * fundamental_hz).abs() <= tone.slack_hz * (1.0 + allowance);
    (is_on && harmonic >= 1.0).then_some(harmonic as u32)
}

/// Least squares, with each line weighted by how well its frequency is known.
pub fn fitted_fundamental_hz(tones: &[Tone], teeth: &[Tooth]) -> f64 {
    let mut numerator = 0.0;
    let mut denominator = 0.0;
    for tooth in teeth {
        let tone = &tones[tooth.tone];
        let weight = f64::from(tooth.harmonic) / tone.slack_hz.powi(2);
        numerator += weight * tone.freq_hz;
        denominator += weight * f64::from(tooth.harmonic);
    }
    numerator / denominator
}

/// The likeliest comb among the `free` tones. The scan starts at `lowest_hz`.
pub fn likeliest(tones: &[Tone], free: &[usize], lowest_hz: f64) -> Option<Comb> {
    let mut seeds = free.to_vec();
    seeds.sort_by(|&a, &b| tones[b].power().total_cmp(&tones[a].power()));
    let mut best = None;
    let mut best_log_odds = LEAST_LOG_ODDS;
    for &seed in seeds.iter().take(MOST_SEEDS) {
        let is_alike = |&other: &usize| other == seed || tones[seed].likeness(&tones[other]) > ALIKE;
        let alike: Vec<usize> = free.iter().copied().filter(is_alike).collect();
        let search = Search { tones, alike: &alike, lowest_hz };
        for harmonic in 1..=search.highest_harmonic_of(&tones[seed]) {
            let comb = search.comb_through(&tones[seed], harmonic);
            let log_odds = search.log_odds(&comb);
            if log_odds > best_log_odds {
                best = Some(comb);
                best_log_odds = log_odds;
            }
        }
    }
    best
}

struct Search<'a> {
    tones: &'a [Tone],
    /// The tones whose maps are like the seed's, by rising frequency.
    alike: &'a [usize],
    lowest_hz: f64,
}

/// Where, as the fundamental rises, a tone starts or stops lying on one of its harmonics.
struct Edge {
    fundamental_hz: f64,
    gained: i32,
}

impl Search<'_> {
    fn highest_harmonic_of(&self, seed: &Tone) -> u32 {
        let gaps_hz =
            self.alike.windows(2).map(|pair| self.tones[pair[1]].freq_hz - self.tones[pair[0]].freq_hz);
        let least_gap_hz = gaps_hz.fold(f64::INFINITY, f64::min);
        let least_hz = (least_gap_hz / WIDEST_GAP).max(CLOSEST_TEETH * seed.slack_hz);
        (seed.freq_hz / least_hz).ceil().min(HIGHEST_SEED_HARMONIC) as u32
    }

    /// Of the fundamentals that make the seed this harmonic, the one with the most lines.
    fn comb_through(&self, seed: &Tone, harmonic: u32) -> Comb {
        let low_hz = (seed.freq_hz - seed.slack_hz) / f64::from(harmonic);
        let high_hz = (seed.freq_hz + seed.slack_hz) / f64::from(harmonic);
        let mut edges = Vec::new();
        for tone in self.alike.iter().map(|&index| &self.tones[index]) {
            let from_hz = tone.freq_hz - tone.slack_hz;
            let to_hz = tone.freq_hz + tone.slack_hz;
            let first = (from_hz / high_hz).ceil().max(1.0) as u32;
            let last = (to_hz / low_hz).floor().min(f64::from(first) + HIGHEST_SEED_HARMONIC) as u32;
            for own in (first..=last).map(f64::from) {
                edges.push(Edge { fundamental_hz: (from_hz / own).max(low_hz), gained: 1 });
                edges.push(Edge { fundamental_hz: (to_hz / own).min(high_hz), gained: -1 });
            }
        }
        edges.sort_by(|a, b| a.fundamental_hz.total_cmp(&b.fundamental_hz));
        let mut fundamental_hz = seed.freq_hz / f64::from(harmonic);
        let mut count = 0;
        let mut most = 0;
        for pair in edges.windows(2) {
            count += pair[0].gained;
            if count > most {
                most = count;
                fundamental_hz = pair[0].fundamental_hz.midpoint(pair[1].fundamental_hz);
            }
        }
        self.comb_at(fundamental_hz)
    }

    fn comb_at(&self, fundamental_hz: f64) -> Comb {
        let tooth = |&tone: &usize| {
            Some(Tooth { tone, harmonic: harmonic_on(&self.tones[tone], fundamental_hz, 0.0)? })
        };
        let mut teeth: Vec<Tooth> = self.alike.iter().filter_map(tooth).collect();
        teeth.dedup_by_key(|tooth| tooth.harmonic);
        let common = teeth.iter().fold(0, |common, tooth| greatest_common_divisor(common, tooth.harmonic));
        for tooth in &mut teeth {
            tooth.harmonic /= common;
        }
        Comb { fundamental_hz: fitted_fundamental_hz(self.tones, &teeth), teeth }
    }

    fn log_odds(&self, comb: &Comb) -> f64 {
        let [first, .., last] = comb.teeth[..] else { return f64::NEG_INFINITY };
        let count = self.alike.len() as f64;
        let span_hz =
            self.tones[self.alike[self.alike.len() - 1]].freq_hz - self.tones[self.alike[0]].freq_hz;
        // Points that lie at random span this much less than the range that they were drawn from.
        let lines_per_hz = count / span_hz * (count - 1.0) / (count + 1.0);
        let surprise = |tooth: &Tooth| -(2.0 * self.tones[tooth.tone].slack_hz * lines_per_hz).min(1.0).ln();
        let top = &self.tones[last.tone];
        let fundamentals_to_choose_from = PRIOR_SPAN * top.freq_hz / (2.0 * top.slack_hz);

        // A probe is deaf at low frequencies, so a comb may start anywhere, at a price.
        let first_in_scan = ((self.lowest_hz / comb.fundamental_hz).ceil() as u32).clamp(1, first.harmonic);
        let late_start = f64::from(2 + first.harmonic - first_in_scan).ln();
        let pattern = self.log_chance_of_pattern(comb, first_in_scan);
        let pattern = pattern.max(self.log_chance_of_pattern(comb, first.harmonic) - late_start);
        comb.teeth.iter().map(surprise).sum::<f64>() + pattern - fundamentals_to_choose_from.ln()
    }

    /// Of just these harmonics showing, from `first` up. A place that another source's line hides counts neither way.
    fn log_chance_of_pattern(&self, comb: &Comb, first: u32) -> f64 {
        let last = comb.teeth[comb.teeth.len() - 1].harmonic;
        let mut odd = Tally::default();
        let mut even = Tally::default();
        for harmonic in first..=last {
            let tally = if harmonic % 2 == 1 { &mut odd } else { &mut even };
            if comb.teeth.binary_search_by_key(&harmonic, |tooth| tooth.harmonic).is_ok() {
                tally.seen += 1;
            } else if !self.is_hidden(f64::from(harmonic) * comb.fundamental_hz) {
                tally.missing += 1;
            }
        }
        let even_absent = if even.seen == 0 { ODD_ONLY } else { 0.0 };
        let even_chance = even_absent + (1.0 - ODD_ONLY) * even.log_chance().exp();
        odd.log_chance() + even_chance.ln()
    }

    fn is_hidden(&self, freq_hz: f64) -> bool {
        let next = self.tones.partition_point(|tone| tone.freq_hz < freq_hz);
        let beside = &self.tones[next.saturating_sub(1)..(next + 1).min(self.tones.len())];
        beside.iter().any(|tone| tone.covers(freq_hz, 0.0))
    }
}

#[derive(Default)]
struct Tally {
    seen: u32,
    missing: u32,
}

impl Tally {
    /// Each harmonic shows with an unknown chance q, whose prior is 2q: 2·B(seen + 2, missing + 1).
    fn log_chance(&self) -> f64 {
        let log_factorial = |n: u32| (2..=n).map(|factor| f64::from(factor).ln()).sum::<f64>();
        2f64.ln() + log_factorial(self.seen + 1) + log_factorial(self.missing)
            - log_factorial(self.seen + self.missing + 2)
    }
}

pub fn greatest_common_divisor(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
