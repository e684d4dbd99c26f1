//! The user's changes to the families, as the sources that the project stores.

use super::{Families, Family};
use crate::model::sources::NamedSource;

impl Families {
    fn lines_hz(&self, family: &Family) -> Vec<f64> {
        family.own_tones().map(|tone| family.freq_hz(&self.tones, tone)).collect()
    }

    /// `sources` are those that the families were found with.
    pub fn rename(&self, family: usize, name: &str, sources: &mut Vec<NamedSource>) {
        let family = &self.families[family];
        if let Some(source) = family.named.and_then(|index| sources.get_mut(index)) {
            source.name = name.into();
            return;
        }
        // A clock is known by its fundamental, so that a later scan's other harmonics are its own too.
        let lines_hz = if family.fundamental_hz.is_some() { Vec::new() } else { self.lines_hz(family) };
        sources.push(NamedSource { name: name.into(), fundamental_hz: family.fundamental_hz, lines_hz });
    }

    /// The first keeps its name and its fundamental.
    pub fn merge(&self, kept: usize, other: usize, sources: &mut Vec<NamedSource>) {
        let kept = &self.families[kept];
        let other = &self.families[other];
        let name = kept.named.and_then(|index| sources.get(index)).map(|source| source.name.clone());
        let mut lines_hz = self.lines_hz(kept);
        lines_hz.extend(self.lines_hz(other));
        let mut replaced: Vec<usize> = kept.named.into_iter().chain(other.named).collect();
        replaced.retain(|&index| index < sources.len());
        replaced.sort_unstable();
        for index in replaced.into_iter().rev() {
            sources.remove(index);
        }
        sources.push(NamedSource {
            name: name.unwrap_or_default(),
            fundamental_hz: kept.fundamental_hz,
            lines_hz,
        });
    }

    /// Makes one line a family by itself.
    pub fn split_off(&self, tone: usize, sources: &mut Vec<NamedSource>) {
        sources.push(NamedSource { lines_hz: vec![self.tones[tone].freq_hz], ..NamedSource::default() });
    }
}
