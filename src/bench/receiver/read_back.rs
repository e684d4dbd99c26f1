//! What an instrument said once it was set up.

use crate::bench::setup::ReceiverSetup;

#[derive(Clone, Debug, PartialEq)]
pub struct ReadBack {
    /// The set-up, with the values that the instrument really took.
    pub setup: ReceiverSetup,
    /// The names of the settings that read back as they should.
    pub confirmed: Vec<String>,
    /// Those that it would not take or would not report.
    pub unconfirmed: Vec<String>,
    /// Sentences on what else bears on the readings.
    pub notes: Vec<String>,
}

fn add(list: &mut Vec<String>, entry: &str) {
    if !list.iter().any(|known| known == entry) {
        list.push(entry.to_owned());
    }
}

impl ReadBack {
    pub fn of(setup: &ReceiverSetup) -> Self {
        Self { setup: setup.clone(), confirmed: Vec::new(), unconfirmed: Vec::new(), notes: Vec::new() }
    }

    pub fn confirm(&mut self, setting: &str) {
        add(&mut self.confirmed, setting);
    }

    pub fn doubt(&mut self, setting: &str) {
        add(&mut self.unconfirmed, setting);
    }

    pub fn note(&mut self, sentence: &str) {
        add(&mut self.notes, sentence);
    }

    /// What a scan carries with it.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if !self.unconfirmed.is_empty() {
            warnings.push(format!(
                "The instrument did not confirm its {}. Check that on its screen, since it can change the readings.",
                self.unconfirmed.join(", ")
            ));
        }
        warnings.extend(self.notes.iter().cloned());
        warnings
    }
}
