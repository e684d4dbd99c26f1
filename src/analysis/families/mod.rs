//! Groups a scan's lines by their source.

mod comb;
mod edits;
mod grouping;
mod risk;
mod tones;

use super::levels::{Component, Fold, Level, Selection, index_of_max};
use super::lines;
use crate::model::sources::NamedSource;
use crate::model::units::with_prefix;
use crate::model::{Position, Scan};
pub use risk::RiskiestLine;
pub use tones::Tone;

/// Switching regulators run below this. Above it, a comb is a clock's.
pub const FASTEST_REGULATOR_HZ: f64 = 12e6;
/// The top of a map is within 1 dB of its peak.
const TOP_SHARE: f64 = 0.8;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// Harmonics of a clock or a regulator.
    Clock,
    /// Harmonics that widen as they rise.
    SpreadClock,
    NoiseBand,
    LoneLine,
    /// Lines that the user put together, with no fundamental.
    Group,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Member {
    /// An index into [`Families::tones`].
    pub tone: usize,
    pub harmonic: Option<u32>,
    /// Another family has a stronger line in the same bin.
    pub is_shared: bool,
}

#[derive(Clone, Debug)]
pub struct Family {
    pub kind: Kind,
    pub fundamental_hz: Option<f64>,
    /// The fundamental rests on lines near the noise, so a better or worse receiver might give another.
    pub is_tentative: bool,
    /// By rising frequency.
    pub members: Vec<Member>,
    /// Which of the user's sources it is.
    pub named: Option<usize>,
    pub name: String,
    /// Where its lines together are strongest.
    pub position: Position,
}

#[derive(Clone, Debug, Default)]
pub struct Families {
    /// Every line, by rising frequency.
    pub tones: Vec<Tone>,
    /// Those with the most lines first, so that they get colours of their own.
    pub families: Vec<Family>,
    /// The highest magnitude at each frequency anywhere in the scan.
    pub spectrum: Vec<f64>,
    /// The points that the tones' maps are of: the scan's lowest layer.
    points: Vec<usize>,
}

pub fn find(scan: &Scan, named: &[NamedSource]) -> Families {
    let points = scan.layers().swap_remove(0);
    if points.is_empty() {
        return Families::default();
    }
    let lines = lines::find(scan);
    let tones = tones::of(scan, &lines, &points);
    let mut found = Families { tones, families: Vec::new(), spectrum: lines.spectrum, points };
    for group in grouping::group(&found.tones, named, scan.freqs_hz()[0]) {
        let kind = group.kind(&found.tones);
        let own_name = group.named.map(|index| named[index].name.trim()).filter(|name| !name.is_empty());
        let first_hz = found.tones[group.members[0].tone].freq_hz;
        let is_tentative = group.named.is_none() && group.rests_on_faint_lines(&found.tones);
        let usual = usual_name(kind, group.fundamental_hz.unwrap_or(first_hz));
        let name = match own_name {
            Some(name) => name.to_owned(),
            None if is_tentative => format!("{usual} (uncertain)"),
            None => usual,
        };
        let position = found.strongest_place(scan, group.own_tones());
        let grouping::Group { fundamental_hz, members, named } = group;
        found.families.push(Family { kind, fundamental_hz, is_tentative, members, named, name, position });
    }
    found.families.sort_by_key(|family| std::cmp::Reverse(family.members.len()));
    found
}

/// To four digits, which is as well as a sweep knows a frequency.
pub fn rough_frequency(freq_hz: f64) -> String {
    let unit_hz = 10f64.powf(freq_hz.log10().floor() - 3.0);
    with_prefix((freq_hz / unit_hz).round() * unit_hz, "Hz", 3)
}

fn usual_name(kind: Kind, freq_hz: f64) -> String {
    let frequency = rough_frequency(freq_hz);
    match kind {
        Kind::Clock if freq_hz < FASTEST_REGULATOR_HZ => format!("{frequency} regulator or clock"),
        Kind::Clock => format!("{frequency} clock"),
        Kind::SpreadClock => format!("{frequency} spread clock"),
        Kind::NoiseBand => format!("Band around {frequency}"),
        Kind::LoneLine => format!("Line at {frequency}"),
        Kind::Group => format!("Lines from {frequency}"),
    }
}

impl Family {
    /// The tones in which it is the stronger source.
    pub fn own_tones(&self) -> impl Iterator<Item = usize> + '_ {
        self.members.iter().filter(|member| !member.is_shared).map(|member| member.tone)
    }

    pub fn harmonics(&self) -> Vec<u32> {
        self.members.iter().filter_map(|member| member.harmonic).collect()
    }

    pub fn harmonic_of(&self, tone: usize) -> Option<u32> {
        self.members.iter().find(|member| member.tone == tone)?.harmonic
    }

    /// A harmonic's frequency is known better from the fundamental than from its own bin.
    pub fn freq_hz(&self, tones: &[Tone], tone: usize) -> f64 {
        match (self.fundamental_hz, self.harmonic_of(tone)) {
            (Some(fundamental_hz), Some(harmonic)) => fundamental_hz * f64::from(harmonic),
            _ => tones[tone].freq_hz,
        }
    }
}

impl Families {
    /// The transmitters elsewhere: the level lines that no family has.
    pub fn ambient(&self) -> impl Iterator<Item = &Tone> {
        let is_ambient = |&index: &usize| self.tones[index].ambient && self.owner_of(index).is_none();
        (0..self.tones.len()).filter(is_ambient).map(|index| &self.tones[index])
    }

    pub fn owner_of(&self, tone: usize) -> Option<usize> {
        self.families.iter().position(|family| family.own_tones().any(|own| own == tone))
    }

    /// Where some tones together are strongest. Along a trace the noise would choose the very highest
    /// point, so it is the one in the middle of the top.
    pub fn strongest_place(&self, scan: &Scan, tones: impl Iterator<Item = usize>) -> Position {
        let mut total = vec![0.0; self.points.len()];
        for tone in tones {
            for (sum, power) in total.iter_mut().zip(&self.tones[tone].map) {
                *sum += power;
            }
        }
        let place = |index: usize| scan.positions()[self.points[index]];
        let peak = index_of_max(&total).unwrap_or(0);
        let least = TOP_SHARE * total[peak];
        let top: Vec<usize> = (0..total.len()).filter(|&index| total[index] > least).collect();
        let weight: f64 = top.iter().map(|&index| total[index] - least).sum();
        let middle = top
            .iter()
            .fold(Position::default(), |sum, &index| sum + place(index) * ((total[index] - least) / weight));
        let by_distance = |a: &Position, b: &Position| a.distance_m(middle).total_cmp(&b.distance_m(middle));
        top.into_iter().map(place).min_by(by_distance).unwrap_or(place(peak))
    }

    /// Whether any lines belong together. A sweep of smooth resonances has none that do.
    pub fn has_harmonics(&self) -> bool {
        self.families.iter().any(|family| family.fundamental_hz.is_some())
    }

    /// A family's strongest line at each point of the scan.
    pub fn levels(&self, scan: &Scan, family: &Family) -> Vec<Level> {
        self.levels_of(scan, Component::usual_for(scan), family)
    }

    pub fn levels_of(&self, scan: &Scan, component: Component, family: &Family) -> Vec<Level> {
        let mut highest =
            vec![Level { magnitude: f64::NAN, strongest_bin: 0, is_partial: false }; scan.positions().len()];
        for tone in family.own_tones() {
            let selection = Selection { component, bins: self.tones[tone].bins.clone(), fold: Fold::Peak };
            for (top, level) in highest.iter_mut().zip(selection.levels(scan)) {
                if level.magnitude > top.magnitude || top.magnitude.is_nan() {
                    *top = level;
                }
            }
        }
        highest
    }
}
