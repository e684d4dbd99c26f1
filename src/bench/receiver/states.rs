//! Sets a SCPI instrument up from whatever state it was left in, and reads each setting back.

use super::dialect::{Setting, State};
use super::scpi::{Input, Scpi, is_overload};
use super::{ReadBack, Result, numbers};

/// Rigol asks for 8 s after a change of mode.
const MODE_CHANGE_S: f64 = 10.0;
const MOST_INPUTS: usize = 4;

/// Whether a reply says `wanted`, in any of the ways that SCPI allows.
fn says(reply: &str, wanted: &str) -> bool {
    let plain = |text: &str| match text.trim_matches(['"', '\'']).to_uppercase().as_str() {
        "ON" | "TRUE" => "1".to_owned(),
        "OFF" | "FALSE" => "0".to_owned(),
        other => other.to_owned(),
    };
    // One reply may list every channel, as `C1,OFF,C2,ON`.
    if wanted.contains(',') {
        return reply.replace(' ', "").to_uppercase().contains(&wanted.to_uppercase());
    }
    let wanted = plain(wanted);
    if let (Some(wanted), Some(found)) = (numbers::with_unit(&wanted), numbers::last_in(reply)) {
        return (found - wanted).abs() <= 1e-6 * wanted.abs() + 1e-9;
    }
    let found = plain(reply.split_whitespace().last().unwrap_or_default());
    // A long form begins with the short one, but dBmV is not dBm.
    found == wanted || found.starts_with(&wanted) && !wanted.starts_with("DB")
}

impl State {
    /// Sets by a whole command, and reads back by its header.
    pub fn of(what: &str, command: &str) -> Self {
        Self { what: what.into(), set: Some(command.into()), ..Self::default() }
    }

    fn is_for_each_input(&self) -> bool {
        self.set.iter().chain(&self.query).any(|command| command.contains("{n}"))
    }

    fn query(&self) -> Option<String> {
        let derived = || Some(format!("{}?", self.set.as_ref()?.split_whitespace().next()?));
        self.query.clone().or_else(derived).filter(|query| !query.is_empty())
    }

    fn is_right(&self, reply: &str, input: &Input) -> bool {
        if self.at_least.is_some_and(|least| numbers::last_in(reply).is_some_and(|found| found >= least)) {
            return true;
        }
        let own = self.set.as_ref().and_then(|command| command.split_whitespace().last());
        self.reads.iter().map(String::as_str).chain(own).any(|wanted| says(reply, &input.fill(wanted)))
    }
}

impl Scpi {
    /// Sends the dialect's set-up, defines the inputs, and puts every state right.
    pub async fn set_up(&mut self, inputs: &[Input], read_back: &mut ReadBack) -> Result<()> {
        self.write("*CLS");
        self.write_all(|dialect| &dialect.setup, &inputs[0]);
        self.require_no_complaint(MODE_CHANGE_S).await?;
        if !self.dialect.clear_input.is_empty() {
            for number in 1..=MOST_INPUTS {
                self.write_all(|dialect| &dialect.clear_input, &Input { number, ..inputs[0].clone() });
            }
            self.complaint(0.0).await?;
        }
        for input in inputs {
            self.write_all(|dialect| &dialect.each_input, input);
        }
        self.require_no_complaint(0.0).await?;
        for state in self.dialect.states.clone() {
            let count = if state.is_for_each_input() { inputs.len() } else { 1 };
            for input in &inputs[..count] {
                self.put_right(&state, input, read_back).await?;
            }
        }
        for note in &self.dialect.notes {
            read_back.note(note);
        }
        if let Some(overloaded) = self.dialect.overloaded.clone()
            && self.try_query(&overloaded.query).await?.is_none()
            && self.dialect.overload_dbm.is_none()
        {
            read_back.doubt("overload flag");
        }
        if !self.reports_errors() {
            read_back.note("The instrument reports no errors, so only what it read back is known to be set.");
        }
        self.drop_unanswered_ways().await
    }

    /// An overload does not count yet, since the attenuation may be about to cure it.
    async fn require_no_complaint(&mut self, work_s: f64) -> Result<()> {
        match self.complaint(work_s).await? {
            Some(complaint) if !is_overload(&complaint) => Err(self.link.refused(complaint)),
            _ => Ok(()),
        }
    }

    /// Refuses a state that stays wrong. One that the instrument does not know becomes a warning.
    pub async fn put_right(&mut self, state: &State, input: &Input, read_back: &mut ReadBack) -> Result<()> {
        let is_taken = match &state.set {
            Some(command) => self.attempt(&input.fill(command)).await?,
            None => true,
        };
        let reply = match state.query() {
            Some(query) if is_taken => self.try_query(&input.fill(&query)).await?,
            None if is_taken => return Ok(()),
            _ => None,
        };
        match (reply, &state.otherwise) {
            (Some(reply), _) if state.is_right(&reply, input) => read_back.confirm(&state.what),
            (None, _) if state.optional => {}
            (_, Some(sentence)) => read_back.note(sentence),
            (None, None) => read_back.doubt(&state.what),
            (Some(reply), None) => {
                return Err(self.link.refused(format!(
                    "its {} stays at '{reply}', which would falsify the readings. Preset the instrument",
                    state.what
                )));
            }
        }
        Ok(())
    }

    pub fn header(&self, setting: Setting, input: &Input) -> Option<String> {
        self.dialect.settings.get(&setting).map(|header| input.fill(header))
    }

    /// Does nothing where the dialect lacks the setting.
    pub fn set(&mut self, setting: Setting, input: &Input, value: f64) {
        if let Some(header) = self.header(setting, input) {
            self.write(&format!("{header} {value}"));
        }
    }

    /// `None` where the dialect lacks the setting.
    pub async fn get(&mut self, setting: Setting, input: &Input) -> Result<Option<f64>> {
        match self.header(setting, input) {
            Some(header) => self.query_number(&format!("{header}?")).await.map(Some),
            None => Ok(None),
        }
    }

    /// `None` also where this model lacks it.
    pub async fn try_get(&mut self, setting: Setting) -> Result<Option<f64>> {
        let Some(header) = self.header(setting, &Input::default()) else { return Ok(None) };
        Ok(self.try_query(&format!("{header}?")).await?.and_then(|reply| numbers::last_in(&reply)))
    }

    /// Returns what the instrument made of the value, or `None` if it would not have it.
    pub async fn try_set(&mut self, setting: Setting, value: &str) -> Result<Option<f64>> {
        let Some(header) = self.header(setting, &Input::default()) else { return Ok(None) };
        if self.attempt(&format!("{header} {value}")).await? { self.try_get(setting).await } else { Ok(None) }
    }

    pub fn moved(&mut self, setting: Setting, wanted: f64, actual: f64) -> crate::bench::Fault {
        self.write("*CLS");
        self.link.refused(format!(
            "its {} was set to {wanted} but reads back as {actual}; choose a value that it has",
            setting.name()
        ))
    }

    /// Reads a setting back, and refuses one that the instrument moved by more than `tolerance`.
    pub async fn verify(
        &mut self,
        setting: Setting,
        input: &Input,
        wanted: f64,
        tolerance: f64,
    ) -> Result<f64> {
        let actual = self.get(setting, input).await?.unwrap_or(wanted);
        if (actual - wanted).abs() > tolerance {
            return Err(self.moved(setting, wanted, actual));
        }
        Ok(actual)
    }

    pub async fn apply(
        &mut self,
        setting: Setting,
        input: &Input,
        value: f64,
        tolerance: f64,
    ) -> Result<f64> {
        self.set(setting, input, value);
        self.verify(setting, input, value, tolerance).await
    }
}
