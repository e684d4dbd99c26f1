//! Shares the lines out: first as the user says, then by their combs, and what is left each by itself.

use super::comb::{self, Tooth, fitted_fundamental_hz, greatest_common_divisor, harmonic_on};
use super::tones::{ALIKE, Tone, cosine, inner};
use super::{Kind, Member};
use crate::model::sources::NamedSource;

/// The least spread that clocks are given is a quarter of a percent.
const LEAST_SPREAD: f64 = 0.002;
/// A spread clock's top line must be this much wider than its first, since a steady line may touch two bins.
const WIDENING_BINS: f64 = 1.9;
/// How far a clock may run from its nominal frequency, a downward spread included.
const NOMINAL_TOLERANCE: f64 = 0.012;
const SAME_FUNDAMENTAL: f64 = 0.002;
/// A comb of this many lines is sure enough to take in strays whose maps differ.
const ESTABLISHED: usize = 4;
const MOST_STRAYS: usize = 2;
/// A stray joins only a comb that a line would hit by chance less often than this.
const UNLIKELY: f64 = 0.1;
/// For the error of a fitted fundamental, as a share of a tone's slack.
const FIT_ALLOWANCE: f64 = 0.3;
/// Only every second, third or fourth harmonic of a known clock may show.
const SPARSEST_COMB: f64 = 4.0;
/// A line that stands this far over the noise would show on a somewhat worse receiver too.
const CLEAR_OF_NOISE_DB: f64 = 10.0;

pub struct Group {
    pub fundamental_hz: Option<f64>,
    pub members: Vec<Member>,
    pub named: Option<usize>,
}

pub fn group(tones: &[Tone], named: &[NamedSource], lowest_hz: f64) -> Vec<Group> {
    let mut free: Vec<usize> = (0..tones.len()).collect();
    let mut fixed = Vec::new();
    // The user's latest word on a line counts.
    for (index, source) in named.iter().enumerate().rev() {
        let listed: Vec<usize> =
            source.lines_hz.iter().filter_map(|&freq_hz| tone_at(tones, freq_hz)).collect();
        let own: Vec<usize> = free.extract_if(.., |tone| listed.contains(tone)).collect();
        if !own.is_empty() {
            let mut group = Group::of(own);
            group.named = Some(index);
            group.number(tones, source.fundamental_hz);
            fixed.push(group);
        }
    }
    free.retain(|&tone| !tones[tone].ambient);
    let bands: Vec<usize> = free.extract_if(.., |tone| tones[*tone].is_band()).collect();
    let mut groups = Vec::new();
    while let Some(found) = comb::likeliest(tones, &free, lowest_hz) {
        free.retain(|&tone| found.teeth.iter().all(|tooth| tooth.tone != tone));
        let mut group = Group::of(found.teeth.iter().map(|tooth| tooth.tone));
        group.number(tones, Some(found.fundamental_hz));
        groups.push(group);
    }
    groups.extend(free.into_iter().map(|tone| Group::of([tone])));
    join_strays(tones, &mut groups);
    for (index, source) in named.iter().enumerate() {
        if let Some(nominal_hz) = source.fundamental_hz.filter(|_| source.lines_hz.is_empty()) {
            apply_known_clock(tones, &mut groups, nominal_hz, index);
        }
    }
    add_shared_lines(tones, &mut groups);
    groups.extend(bands.into_iter().map(|tone| Group::of([tone])));
    groups.append(&mut fixed);
    groups.sort_by_key(|group| group.own_tones().next());
    groups
}

fn tone_at(tones: &[Tone], freq_hz: f64) -> Option<usize> {
    let near = (0..tones.len()).filter(|&index| tones[index].covers(freq_hz, tones[index].slack_hz / 2.0));
    near.min_by(|&a, &b| (tones[a].freq_hz - freq_hz).abs().total_cmp(&(tones[b].freq_hz - freq_hz).abs()))
}

impl Group {
    fn of(tones: impl IntoIterator<Item = usize>) -> Self {
        let members = tones.into_iter().map(|tone| Member { tone, harmonic: None, is_shared: false });
        Self { fundamental_hz: None, members: members.collect(), named: None }
    }

    pub fn own_tones(&self) -> impl Iterator<Item = usize> + '_ {
        self.members.iter().filter(|member| !member.is_shared).map(|member| member.tone)
    }

    /// Gives its lines their harmonic numbers, and fits the fundamental to them.
    fn number(&mut self, tones: &[Tone], about_hz: Option<f64>) {
        let Some(about_hz) = about_hz.filter(|about_hz| *about_hz > 0.0) else { return };
        self.members.sort_by_key(|member| member.tone);
        let mut teeth = Vec::new();
        for member in &mut self.members {
            // A line of the user's that is on no harmonic stays in the group, without a number.
            member.harmonic = harmonic_on(&tones[member.tone], about_hz, 1.0);
            teeth.extend(member.harmonic.map(|harmonic| Tooth { tone: member.tone, harmonic }));
        }
        self.fundamental_hz = (!teeth.is_empty()).then(|| fitted_fundamental_hz(tones, &teeth));
    }

    fn take_in(&mut self, tones: &[Tone], mut other: Self) {
        self.members.append(&mut other.members);
        self.number(tones, self.fundamental_hz);
    }

    /// The harmonic that a tone would be, if this comb has a place for it that is empty.
    fn empty_place_for(&self, tone: &Tone) -> Option<u32> {
        let harmonic = harmonic_on(tone, self.fundamental_hz?, FIT_ALLOWANCE)?;
        let seen: Vec<u32> = self.members.iter().filter_map(|member| member.harmonic).collect();
        let suits = harmonic % 2 == 1 || seen.iter().any(|own| own % 2 == 0);
        let is_within_reach = seen.iter().any(|own| harmonic <= own + 2);
        (suits && is_within_reach && !seen.contains(&harmonic)).then_some(harmonic)
    }

    /// The sum of its own lines' maps, each at the same strength.
    fn template(&self, tones: &[Tone], leaving_out: usize) -> Vec<f64> {
        let mut template = vec![0.0; tones[leaving_out].map.len()];
        for tone in self.own_tones().filter(|&tone| tone != leaving_out) {
            let map = &tones[tone].map;
            let size = inner(map, map).sqrt().max(f64::MIN_POSITIVE);
            for (sum, power) in template.iter_mut().zip(map) {
                *sum += power / size;
            }
        }
        template
    }

    /// Whether the lines that are clear of the noise would give another fundamental, or none.
    pub fn rests_on_faint_lines(&self, tones: &[Tone]) -> bool {
        let is_clear =
            |member: &&Member| tones[member.tone].over_floor_db.is_none_or(|db| db >= CLEAR_OF_NOISE_DB);
        let harmonic = |member: &Member| member.harmonic;
        let all: Vec<u32> = self.members.iter().filter_map(harmonic).collect();
        let clear: Vec<u32> = self.members.iter().filter(is_clear).filter_map(harmonic).collect();
        let divisor = |harmonics: &[u32]| harmonics.iter().copied().fold(0, greatest_common_divisor);
        clear.len() < all.len() && (clear.len() < 2 || divisor(&clear) != divisor(&all))
    }

    pub fn kind(&self, tones: &[Tone]) -> Kind {
        let own: Vec<&Tone> = self.own_tones().map(|tone| &tones[tone]).collect();
        match own[..] {
            _ if self.fundamental_hz.is_some() && is_widening(&own) => Kind::SpreadClock,
            _ if self.fundamental_hz.is_some() => Kind::Clock,
            [only] if only.is_band() => Kind::NoiseBand,
            [_] => Kind::LoneLine,
            _ => Kind::Group,
        }
    }
}

/// A wide resolution bandwidth widens every line alike, but a spread widens each in proportion to its frequency.
fn is_widening(lines: &[&Tone]) -> bool {
    let [first, .., last] = lines else { return false };
    let Some(bin_hz) = last.bin_hz else { return false };
    let mean = |of: fn(&Tone) -> f64| lines.iter().map(|tone| of(tone)).sum::<f64>() / lines.len() as f64;
    let mean_hz = mean(|tone| tone.freq_hz);
    let mean_width_hz = mean(|tone| tone.width_hz);
    let covariance: f64 =
        lines.iter().map(|tone| (tone.freq_hz - mean_hz) * (tone.width_hz - mean_width_hz)).sum();
    let variance: f64 = lines.iter().map(|tone| (tone.freq_hz - mean_hz).powi(2)).sum();
    let spread = covariance / variance;
    spread > LEAST_SPREAD && spread * (last.freq_hz - first.freq_hz) > WIDENING_BINS * bin_hz
}

/// Standing waves give some harmonics other maps, so that the search leaves them out of their comb.
fn join_strays(tones: &[Tone], groups: &mut Vec<Group>) {
    groups.sort_by_key(|group| std::cmp::Reverse(group.members.len()));
    let mut kept: Vec<Group> = Vec::new();
    for group in groups.drain(..) {
        let takes = |host: &&mut Group| {
            let Some(fundamental_hz) = host.fundamental_hz else { return false };
            let is_same =
                group.fundamental_hz.is_some_and(|own| (own / fundamental_hz - 1.0).abs() < SAME_FUNDAMENTAL);
            let is_stray = |tone: usize| {
                let is_alike = cosine(&host.template(tones, tone), &tones[tone].map) > ALIKE;
                let is_unlikely = 2.0 * tones[tone].slack_hz / fundamental_hz < UNLIKELY;
                is_alike || (is_unlikely && host.members.len() >= ESTABLISHED)
            };
            let fits = group.own_tones().all(|tone| host.empty_place_for(&tones[tone]).is_some());
            fits && (is_same || (group.members.len() <= MOST_STRAYS && group.own_tones().all(is_stray)))
        };
        match kept.iter_mut().find(takes) {
            Some(host) => host.take_in(tones, group),
            None => kept.push(group),
        }
    }
    *groups = kept;
}

/// Names the comb that is this clock's, and gives it the lone lines that lie on its harmonics.
fn apply_known_clock(tones: &[Tone], groups: &mut Vec<Group>, nominal_hz: f64, named: usize) {
    let multiple_in = |group: &Group| {
        let ratio = group.fundamental_hz.filter(|_| group.named.is_none())? / nominal_hz;
        let multiple = ratio.round().clamp(1.0, SPARSEST_COMB);
        ((ratio / multiple - 1.0).abs() < NOMINAL_TOLERANCE).then_some(multiple)
    };
    let candidates =
        groups.iter().enumerate().filter_map(|(index, group)| Some((index, multiple_in(group)?)));
    let mut clock = Group::of([]);
    let mut fundamental_hz = nominal_hz;
    if let Some((index, multiple)) = candidates.min_by(|a, b| a.1.total_cmp(&b.1)) {
        clock = groups.remove(index);
        fundamental_hz = clock.fundamental_hz.unwrap_or(nominal_hz) / multiple;
    }
    let is_harmonic = |group: &mut Group| match group.members[..] {
        [only] if group.named.is_none() => {
            harmonic_on(&tones[only.tone], fundamental_hz, FIT_ALLOWANCE).is_some()
        }
        _ => false,
    };
    for mut lone in groups.extract_if(.., is_harmonic) {
        clock.members.append(&mut lone.members);
    }
    if !clock.members.is_empty() {
        clock.named = Some(named);
        clock.number(tones, Some(fundamental_hz));
        groups.push(clock);
    }
}

/// A comb also has a line that is another's, if what the owner's map leaves of it looks like its own.
fn add_shared_lines(tones: &[Tone], groups: &mut [Group]) {
    for guest in 0..groups.len() {
        let mut shared = Vec::new();
        for owner in groups.iter().filter(|owner| owner.members.len() > 1) {
            for tone in owner.own_tones() {
                let Some(harmonic) = groups[guest].empty_place_for(&tones[tone]) else { continue };
                let owner_map = owner.template(tones, tone);
                let rest = without(&tones[tone].map, &owner_map);
                if cosine(&rest, &without(&groups[guest].template(tones, tone), &owner_map)) > ALIKE {
                    shared.push(Member { tone, harmonic: Some(harmonic), is_shared: true });
                }
            }
        }
        groups[guest].members.append(&mut shared);
        groups[guest].members.sort_by_key(|member| member.tone);
    }
}

/// A map less its projection on another.
fn without(map: &[f64], other: &[f64]) -> Vec<f64> {
    let share = inner(map, other) / inner(other, other);
    map.iter().zip(other).map(|(own, other)| own - share * other).collect()
}
