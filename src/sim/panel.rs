//! The settings of a simulated SCPI instrument, each with its header as the manual spells it.

use super::habits::{Habit, Knob, Misuse};
use super::scpi::{Command, ILLEGAL_VALUE, Reply, UNDEFINED, is_form_of, short_form};
use super::world::World;
use std::collections::HashMap;

#[derive(Clone, Copy)]
pub enum Values {
    Switch,
    Number,
    /// Separated by `|`, with the short form in capitals.
    Words(&'static str),
}

#[derive(Clone, Copy)]
pub struct Control {
    pub header: &'static str,
    pub knob: Knob,
    pub values: Values,
    /// As its last user left it.
    pub left: &'static str,
    /// What a true reading needs. Empty where any value will do.
    pub right: &'static str,
}

pub const fn switch(header: &'static str, knob: Knob, left: &'static str, right: &'static str) -> Control {
    Control { header, knob, values: Values::Switch, left, right }
}

pub const fn number(header: &'static str, knob: Knob, left: &'static str, right: &'static str) -> Control {
    Control { header, knob, values: Values::Number, left, right }
}

/// The first word is as it was left, and the second is the right one.
pub fn words(header: &'static str, knob: Knob, words: &'static str) -> Control {
    let mut each = words.split('|');
    let left = each.next().unwrap_or_default();
    Control { header, knob, values: Values::Words(words), left, right: each.next().unwrap_or_default() }
}

/// Any word will do. It was left at the first.
pub fn choice(header: &'static str, knob: Knob, choices: &'static str) -> Control {
    Control { right: "", ..words(header, knob, choices) }
}

pub struct Panel {
    controls: Vec<Control>,
    /// By knob and channel. What is missing is as it was left.
    values: HashMap<(Knob, usize), String>,
    is_tidy: bool,
}

fn is_per_channel(knob: Knob) -> bool {
    use Knob::*;
    matches!(knob, Scale | ProbeRatio | Coupling | BandwidthLimit | Inversion | Offset | Position | Impedance)
}

/// `70K` and `1.4M` are numbers too.
fn parse_number(text: &str) -> Option<f64> {
    let scaled = |suffix: char, scale: f64| Some(text.strip_suffix(suffix)?.parse::<f64>().ok()? * scale);
    text.parse()
        .ok()
        .or_else(|| scaled('K', 1e3))
        .or_else(|| scaled('M', 1e6))
        .filter(|value| value.is_finite())
}

impl Panel {
    pub fn new(controls: Vec<Control>) -> Self {
        Self { controls, values: HashMap::new(), is_tidy: false }
    }

    /// The knobs that can be wrong.
    #[cfg(test)]
    pub fn leftovers(&self) -> Vec<Knob> {
        let is_wrong = |control: &&Control| !control.right.is_empty() && control.left != control.right;
        self.controls.iter().filter(is_wrong).map(|control| control.knob).collect()
    }

    /// Empty where the model lacks the knob.
    pub fn word_of(&self, knob: Knob, channel: usize) -> String {
        if let Some(value) = self.values.get(&(knob, channel)) {
            return value.clone();
        }
        match self.controls.iter().find(|control| control.knob == knob) {
            Some(control) if self.is_tidy && !control.right.is_empty() => short_form(control.right),
            Some(control) => short_form(control.left),
            None => String::new(),
        }
    }

    pub fn word(&self, knob: Knob) -> String {
        self.word_of(knob, 0)
    }

    pub fn number_of(&self, knob: Knob, channel: usize) -> f64 {
        self.word_of(knob, channel).parse().unwrap_or(0.0)
    }

    pub fn number(&self, knob: Knob) -> f64 {
        self.number_of(knob, 0)
    }

    pub fn is_wrong_on(&self, knob: Knob, channel: usize) -> bool {
        let Some(control) = self.controls.iter().find(|control| control.knob == knob) else { return false };
        !control.right.is_empty() && self.word_of(knob, channel) != short_form(control.right)
    }

    pub fn is_wrong(&self, knob: Knob) -> bool {
        self.is_wrong_on(knob, 0)
    }

    pub fn put(&mut self, knob: Knob, channel: usize, value: impl ToString, world: &World) {
        if !world.has(Habit::Ignores(knob)) {
            self.values.insert((knob, channel), value.to_string());
        }
    }

    /// Notes each knob that is wrong as a measurement is made on the first `channels`.
    pub fn note_wrong_knobs(&self, channels: usize, world: &mut World) {
        for control in &self.controls {
            let count = if is_per_channel(control.knob) { channels } else { 1 };
            if (0..count).any(|channel| self.is_wrong_on(control.knob, channel)) {
                world.instrument.note(Misuse::MeasuredWithWrong(control.knob));
            }
        }
    }

    /// Sets or reports a knob, if the command is one's. `limit` clamps and rounds as the instrument does,
    /// and gives `None` for a number that it refuses.
    pub fn execute(
        &mut self,
        command: &Command<'_>,
        world: &World,
        limit: impl Fn(Knob, f64) -> Option<f64>,
    ) -> Option<(Knob, Reply)> {
        self.is_tidy = world.instrument.was_left_tidy;
        let control = *self.controls.iter().find(|control| command.names(control.header))?;
        let knob = control.knob;
        if world.has(Habit::Lacks(knob)) {
            return Some((knob, UNDEFINED));
        }
        let channel = if is_per_channel(knob) { command.index.saturating_sub(1) } else { 0 };
        if command.is_query {
            let reply = match control.values {
                Values::Number => format!("{:+.11E}", self.number_of(knob, channel)),
                _ => self.word_of(knob, channel),
            };
            return Some((knob, Reply::Text(reply)));
        }
        let argument = command.argument.trim_matches(['"', '\'']).to_uppercase();
        let value = match (control.values, argument.as_str()) {
            (Values::Switch, "ON" | "1") => Some("1".to_owned()),
            (Values::Switch, "OFF" | "0") => Some("0".to_owned()),
            (Values::Switch, _) => None,
            (Values::Number, text) => {
                let value = parse_number(text.trim_start_matches("VAL,"));
                value.and_then(|value| limit(knob, value)).map(|value| value.to_string())
            }
            (Values::Words(words), text) => {
                words.split('|').find(|word| is_form_of(text, word)).map(short_form)
            }
        };
        let Some(value) = value else { return Some((knob, ILLEGAL_VALUE)) };
        self.put(knob, channel, value, world);
        Some((knob, Reply::Nothing))
    }
}
