//! The SCPI client: queries, blocks, error queues, and settings that are read back.

use super::dialect::{Answer, Condition, Dialect, ErrorReport, Setting};
use super::{Link, Result};
use crate::bench::Fault;
use std::time::Duration;
use tokio::time::Instant;

const POLL: Duration = Duration::from_millis(3);

/// What fills the placeholders of a dialect's commands.
#[derive(Clone, Default)]
pub struct Input {
    /// `{n}`: the trace or channel, from 1.
    pub number: usize,
    /// `{count}`: how many there are.
    pub count: usize,
    /// `{parameter}`: what a VNA trace measures.
    pub parameter: String,
}

impl Input {
    pub fn fill(&self, template: &str) -> String {
        template
            .replace("{n}", &self.number.to_string())
            .replace("{count}", &self.count.to_string())
            .replace("{parameter}", &self.parameter)
    }
}

pub struct Scpi {
    pub link: Link,
    pub identity: String,
    pub dialect: Dialect,
    /// Commands wait here for the next query, so that both go out in one packet.
    unsent: String,
}

impl Scpi {
    pub async fn identify(mut link: Link, dialects: &[Dialect]) -> Result<Self> {
        link.send_line("*IDN?").await?;
        let deadline = link.deadline(0.0);
        // Some instruments greet first.
        let identity = loop {
            let line = link.read_line(deadline).await?;
            if line.matches(',').count() >= 3 {
                break line.trim_start_matches(['>', ' ']).trim_start_matches("*IDN ").to_owned();
            }
        };
        let dialect = dialects.iter().find(|dialect| dialect.matches(&identity)).ok_or_else(|| {
            Fault::invalid(format!(
                "no dialect matches '{identity}'; add one as a JSON file (see the manual, Benches)"
            ))
        })?;
        Ok(Self { link, identity, dialect: dialect.clone(), unsent: String::new() })
    }

    /// Queues a command. It is sent with the next query.
    pub fn write(&mut self, command: &str) {
        self.unsent.push_str(command);
        self.unsent.push('\n');
    }

    pub fn write_all(&mut self, choose: impl Fn(&Dialect) -> &Vec<String>, input: &Input) {
        for template in choose(&self.dialect) {
            self.unsent.push_str(&input.fill(template));
            self.unsent.push('\n');
        }
    }

    async fn ask(&mut self, query: &str) -> Result<()> {
        self.write(query);
        let message = std::mem::take(&mut self.unsent);
        self.link.send(message.as_bytes()).await
    }

    pub async fn query(&mut self, query: &str) -> Result<String> {
        self.ask(query).await?;
        self.link.read_line(self.link.deadline(0.0)).await
    }

    /// Reads the last word of a reply as a number, past any echoed header or unit.
    pub async fn query_number(&mut self, query: &str) -> Result<f64> {
        let reply = self.query(query).await?;
        let number = reply
            .split_whitespace()
            .rev()
            .find_map(|word| word.parse().ok().filter(|v: &f64| v.abs() < 9e37));
        number.ok_or_else(|| self.link.malformed(format!("'{reply}' where a number was expected")))
    }

    /// Reads a list in text, with or without a block header, brackets or a trailing comma.
    pub async fn query_numbers(&mut self, query: &str) -> Result<Vec<f64>> {
        let reply = self.query(query).await?;
        let header = match reply.as_bytes() {
            [b'#', digits @ b'0'..=b'9', ..] => 2 + usize::from(digits - b'0'),
            _ => 0,
        };
        let cells = reply.get(header..).unwrap_or_default().trim_end_matches([',', ' ']).split(',');
        let numbers: Option<Vec<f64>> =
            cells.map(|cell| cell.trim_matches([' ', '[', ']']).parse().ok()).collect();
        numbers.ok_or_else(|| self.link.malformed("something other than a list of numbers"))
    }

    pub async fn query_block(&mut self, query: &str) -> Result<Vec<u8>> {
        self.ask(query).await?;
        let deadline = self.link.deadline(0.0);
        let data = self.link.read_block(deadline).await?;
        if !self.link.read_until(b"\n", deadline).await?.trim_ascii().is_empty() {
            return Err(self.link.malformed("more data than its block header announced"));
        }
        Ok(data)
    }

    pub async fn holds(&mut self, condition: &Condition, deadline: Instant) -> Result<bool> {
        self.ask(&condition.query).await?;
        let reply = self.link.read_line(deadline).await?;
        let word = reply.split_whitespace().last().unwrap_or_default().trim_start_matches('+');
        let bits = || {
            word.parse::<u32>()
                .map_err(|_| self.link.malformed(format!("'{reply}' where a register was expected")))
        };
        Ok(match &condition.answer {
            Answer::OneOf(words) => words.iter().any(|expected| expected.eq_ignore_ascii_case(word)),
            Answer::BitsSet(mask) => bits()? & mask != 0,
            Answer::BitsClear(mask) => bits()? & mask == 0,
        })
    }

    /// Starts one acquisition and waits until the instrument says that it is complete.
    pub async fn acquire(&mut self, work_s: f64) -> Result<()> {
        self.write_all(|dialect| &dialect.trigger, &Input::default());
        let (finished, deadline) = (self.dialect.finished.clone(), self.link.deadline(work_s));
        while !self.holds(&finished, deadline).await? {
            if Instant::now() > deadline {
                return Err(self.link.timed_out());
            }
            self.write_all(|dialect| &dialect.nudge, &Input::default());
            tokio::time::sleep(POLL).await;
        }
        if let Some(overloaded) = self.dialect.overloaded.clone()
            && self.holds(&overloaded, self.link.deadline(0.0)).await?
        {
            return Err(Fault::Overload);
        }
        Ok(())
    }

    /// Fails if the instrument has logged an error since the last check.
    pub async fn check_errors(&mut self) -> Result<()> {
        const ERROR_BITS: u32 = 0b11_1100;
        let complaint = match self.dialect.errors {
            ErrorReport::Queue => {
                let reply = self.query("SYST:ERR?").await?;
                (reply.split(',').next().and_then(|code| code.trim().parse().ok()) != Some(0))
                    .then_some(reply)
            }
            ErrorReport::EventRegister => {
                let register = self.query_number("*ESR?").await? as u32;
                (register & ERROR_BITS != 0)
                    .then(|| format!("a command or setting (event register {register})"))
            }
        };
        let Some(complaint) = complaint else { return Ok(()) };
        self.write("*CLS");
        Err(if complaint.to_lowercase().contains("overload") {
            Fault::Overload
        } else {
            self.link.refused(complaint)
        })
    }

    /// Does nothing where the dialect lacks the setting.
    pub fn set(&mut self, setting: Setting, input: &Input, value: f64) {
        if let Some(header) = self.dialect.settings.get(&setting) {
            self.write(&format!("{} {value}", input.fill(header)));
        }
    }

    /// Reads a setting back, and refuses one that the instrument moved by more than `tolerance`.
    pub async fn verify(
        &mut self,
        setting: Setting,
        input: &Input,
        wanted: f64,
        tolerance: f64,
    ) -> Result<f64> {
        let Some(header) = self.dialect.settings.get(&setting).map(|header| input.fill(header)) else {
            return Ok(wanted);
        };
        let actual = self.query_number(&format!("{header}?")).await?;
        if (actual - wanted).abs() > tolerance {
            self.write("*CLS");
            return Err(self.link.refused(format!(
                "{setting:?} was set to {wanted} but reads back as {actual}; choose a value that it has"
            )));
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
