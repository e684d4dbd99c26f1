//! The SCPI client: queries, blocks, error queues, and waiting for an acquisition.

use super::dialect::{Answer, Condition, Dialect, ErrorReport};
use super::{Identity, InstrumentKind, Link, Result, numbers};
use crate::bench::Fault;
use crate::bench::link::Clear;
use std::collections::HashSet;
use std::time::Duration;
use tokio::time::{Instant, sleep, sleep_until};

const FIRST_POLL_S: f64 = 0.003;
const LONGEST_POLL_S: f64 = 0.05;
const POLL_GROWTH: f64 = 1.25;
const NUDGE_AGAIN_S: f64 = 0.25;
/// For an oscilloscope whose dialect does not say. Open drivers wait as long after a change of timebase.
const USUAL_ARMING_S: f64 = 0.5;
/// A query that an instrument does not know gets no answer at all.
const UNKNOWN_QUERY: Duration = Duration::from_secs(2);
/// How long Stop waits for a VNA's sweep before it turns the source off over a new link.
const SOURCE_PATIENCE: Duration = Duration::from_millis(300);
/// The query, device, execution and command errors of `*ESR?`.
const ERROR_BITS: u32 = 0b11_1100;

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

/// A reply that is still due.
#[derive(Clone, Copy)]
enum Awaited {
    Line,
    Block,
    EndOfSweep,
}

/// What is known of how this firmware reports its errors.
#[derive(Clone, Copy)]
enum Errors {
    Untried,
    By(ErrorReport),
    Unreported,
}

pub struct Scpi {
    pub link: Link,
    pub identity: Identity,
    pub dialect: Dialect,
    /// Commands wait here for the next query, so that all can go out in one packet.
    unsent: Vec<String>,
    awaited: Option<Awaited>,
    next_command_at: Instant,
    unknown_queries: HashSet<String>,
    errors: Errors,
}

impl Scpi {
    pub async fn identify(mut link: Link, dialects: &[Dialect]) -> Result<Self> {
        link.send_line("*IDN?").await?;
        let deadline = link.deadline(0.0);
        // Some instruments greet first, and a trace may be left over from another program.
        let text = loop {
            let line = link.read_line(deadline).await?;
            let line = line.trim_start_matches(['>', ' ']).trim_start_matches("*IDN ");
            if line.starts_with(char::is_alphabetic) && line.matches(',').count() >= 3 {
                break line.to_owned();
            }
        };
        let Some(dialect) = dialects.iter().find(|dialect| dialect.matches(&text)) else {
            let model: Vec<&str> = text.split(',').take(2).map(str::trim).collect();
            return Err(Fault::invalid(format!(
                "no dialect matches the {}: nearscan does not know this model, and another's commands could \
                 give wrong levels. A dialect for it is a JSON file (see the manual, Instruments)",
                model.join(" ")
            )));
        };
        Ok(Self {
            link,
            identity: Identity { text, name: dialect.name.clone(), kind: dialect.kind },
            dialect: dialect.clone(),
            unsent: Vec::new(),
            awaited: None,
            next_command_at: Instant::now() + Duration::from_secs_f64(dialect.pauses.between_commands_s),
            unknown_queries: HashSet::new(),
            errors: Errors::Untried,
        })
    }

    /// Queues a command. It is sent with the next query.
    pub fn write(&mut self, command: &str) {
        self.unsent.push(format!("{command}\n"));
    }

    pub fn write_all(&mut self, choose: impl Fn(&Dialect) -> &Vec<String>, input: &Input) {
        self.unsent.extend(choose(&self.dialect).iter().map(|template| input.fill(template) + "\n"));
    }

    /// Gets rid of the reply to a query that was interrupted. Closing a raw socket on one can hang its port.
    async fn drop_awaited_reply(&mut self) -> Result<()> {
        let Some(awaited) = self.awaited else { return Ok(()) };
        if self.link.clear().await? == Clear::Unavailable {
            let deadline = match (awaited, self.identity.kind) {
                (Awaited::EndOfSweep, InstrumentKind::Vna) => Instant::now() + SOURCE_PATIENCE,
                _ => self.link.deadline(0.0),
            };
            match awaited {
                Awaited::Block => drop(self.link.read_block(deadline).await?),
                Awaited::Line | Awaited::EndOfSweep => drop(self.link.read_line(deadline).await?),
            }
        }
        self.awaited = None;
        Ok(())
    }

    async fn ask(&mut self, query: &str, awaited: Awaited) -> Result<()> {
        self.drop_awaited_reply().await?;
        self.write(query);
        let mut messages = std::mem::take(&mut self.unsent);
        let pause = Duration::from_secs_f64(self.dialect.pauses.between_commands_s);
        if pause.is_zero() && !self.link.has_messages() {
            messages = vec![messages.concat()];
        }
        for (index, message) in messages.iter().enumerate() {
            if !pause.is_zero() {
                sleep_until(self.next_command_at).await;
            }
            if index + 1 == messages.len() {
                self.awaited = Some(awaited);
            }
            self.link.send(message.as_bytes()).await?;
            self.next_command_at = Instant::now() + pause;
        }
        Ok(())
    }

    async fn reply(&mut self, deadline: Instant) -> Result<String> {
        let reply = self.link.read_line(deadline).await?;
        self.awaited = None;
        Ok(reply)
    }

    pub async fn query(&mut self, query: &str) -> Result<String> {
        self.ask(query, Awaited::Line).await?;
        self.reply(self.link.deadline(0.0)).await
    }

    /// For a query that this model may not know.
    pub async fn try_query(&mut self, query: &str) -> Result<Option<String>> {
        self.try_query_for(query, UNKNOWN_QUERY.min(self.link.timeout)).await
    }

    async fn try_query_for(&mut self, query: &str, patience: Duration) -> Result<Option<String>> {
        if self.unknown_queries.contains(query) {
            return Ok(None);
        }
        self.ask(query, Awaited::Line).await?;
        match self.reply(Instant::now() + patience).await {
            Err(Fault::Timeout { .. }) => {}
            answered => return answered.map(Some),
        }
        // Its identity marks the place in the replies. Whatever comes before that was only late.
        self.link.clear().await?;
        self.awaited = None;
        let mut late = None;
        self.ask("*IDN?", Awaited::Line).await?;
        let deadline = self.link.deadline(0.0);
        loop {
            let line = self.link.read_line(deadline).await?;
            if line.ends_with(&self.identity.text) {
                break;
            }
            late = Some(line);
        }
        self.awaited = None;
        if late.is_none() {
            self.unknown_queries.insert(query.to_owned());
            self.write("*CLS");
        }
        Ok(late)
    }

    pub async fn query_number(&mut self, query: &str) -> Result<f64> {
        let reply = self.query(query).await?;
        numbers::last_in(&reply)
            .ok_or_else(|| self.link.malformed(format!("'{reply}' where a number was expected")))
    }

    pub async fn query_numbers(&mut self, query: &str) -> Result<Vec<f64>> {
        let reply = self.query(query).await?;
        numbers::list(&reply).ok_or_else(|| self.link.malformed("something other than a list of numbers"))
    }

    pub async fn query_block(&mut self, query: &str) -> Result<Vec<u8>> {
        self.ask(query, Awaited::Block).await?;
        let data = self.link.read_block(self.link.deadline(0.0)).await?;
        self.awaited = None;
        Ok(data)
    }

    async fn holds(&mut self, condition: &Condition, deadline: Instant) -> Result<bool> {
        let awaited = if condition.is_operation_complete() { Awaited::EndOfSweep } else { Awaited::Line };
        self.ask(&condition.query, awaited).await?;
        let reply = self.reply(deadline.max(self.link.deadline(0.0))).await?;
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

    /// Whether every query has had its reply, so that a fault has left the link fit for use.
    pub fn is_in_step(&self) -> bool {
        self.awaited.is_none()
    }

    /// Keeps those of the dialect's ways to ask for the end of an acquisition that this firmware answers.
    pub async fn drop_unanswered_ways(&mut self) -> Result<()> {
        for way in self.dialect.finished.clone() {
            let is_doubtful = self.dialect.finished.len() > 1 && !way.is_operation_complete();
            if is_doubtful && self.try_query(&way.query).await?.is_none() {
                let place = self.dialect.finished.iter().position(|kept| kept.query == way.query);
                self.dialect.finished.remove(place.unwrap_or(0));
            }
        }
        Ok(())
    }

    /// Starts one acquisition, and waits until it is `finished`. That may take `work_s`.
    pub async fn acquire(&mut self, finished: &Condition, work_s: f64) -> Result<()> {
        self.write_all(|dialect| &dialect.trigger, &Input::default());
        let is_scope = self.identity.kind == InstrumentKind::Oscilloscope;
        let arming_s = self.dialect.pauses.arming_s.unwrap_or(if is_scope { USUAL_ARMING_S } else { 0.0 });
        let deadline = self.link.deadline(work_s + arming_s);
        // Only the pauses count as waiting, so that the same replies always lead to the same commands.
        let mut waited_s = 0.0;
        let mut pause_s = FIRST_POLL_S;
        let mut nudge_at_s = self.dialect.pauses.before_nudge_s;
        let mut was_busy = false;
        loop {
            if self.holds(finished, deadline).await? {
                if was_busy || waited_s >= arming_s {
                    return Ok(());
                }
            } else if Instant::now() > deadline {
                return Err(self.link.timed_out());
            } else {
                was_busy = true;
                if waited_s >= nudge_at_s {
                    self.write_all(|dialect| &dialect.nudge, &Input::default());
                    nudge_at_s = waited_s + NUDGE_AGAIN_S + work_s;
                }
            }
            sleep(Duration::from_secs_f64(pause_s)).await;
            waited_s += pause_s;
            pause_s = (pause_s * POLL_GROWTH).min(LONGEST_POLL_S);
        }
    }

    pub async fn check_overload(&mut self) -> Result<()> {
        if let Some(overloaded) = self.dialect.overloaded.clone()
            && !self.unknown_queries.contains(&overloaded.query)
            && self.holds(&overloaded, self.link.deadline(0.0)).await?
        {
            return Err(Fault::Overload);
        }
        Ok(())
    }

    /// Some firmware answers only the error query that its dialect does not name, or neither.
    async fn find_error_report(&mut self, work_s: f64) -> Result<Option<(ErrorReport, String)>> {
        let named = self.dialect.errors;
        let patience = self.link.timeout + Duration::from_secs_f64(work_s);
        let found = match self.try_query_for(named.query(), patience).await? {
            Some(reply) => Some((named, reply)),
            None => self.try_query(named.other().query()).await?.map(|reply| (named.other(), reply)),
        };
        self.errors = found.as_ref().map_or(Errors::Unreported, |(report, _)| Errors::By(*report));
        Ok(found)
    }

    /// Once this returns, the instrument has taken every command so far.
    async fn ask_for_errors(&mut self, work_s: f64) -> Result<Option<(ErrorReport, String)>> {
        let report = match self.errors {
            Errors::Untried => return self.find_error_report(work_s).await,
            Errors::By(report) => Some(report),
            Errors::Unreported => None,
        };
        self.ask(report.map_or("*IDN?", ErrorReport::query), Awaited::Line).await?;
        let reply = self.reply(self.link.deadline(work_s)).await?;
        Ok(report.map(|report| (report, reply)))
    }

    pub fn reports_errors(&self) -> bool {
        !matches!(self.errors, Errors::Unreported)
    }

    /// The first error that the instrument has logged since the last look. It may first work for `work_s`.
    pub async fn complaint(&mut self, work_s: f64) -> Result<Option<String>> {
        let Some((report, reply)) = self.ask_for_errors(work_s).await? else { return Ok(None) };
        let code = reply.split(',').next().and_then(numbers::last_in);
        let complaint = match (report, code) {
            (ErrorReport::Queue, Some(0.0)) => return Ok(None),
            (ErrorReport::Queue, _) => reply,
            (ErrorReport::EventRegister, Some(register)) if register as u32 & ERROR_BITS == 0 => {
                return Ok(None);
            }
            (ErrorReport::EventRegister, Some(register)) => {
                format!("a command or setting (event register {register})")
            }
            (ErrorReport::EventRegister, None) => {
                return Err(self.link.malformed(format!("'{reply}' where a register was expected")));
            }
        };
        self.write("*CLS");
        Ok(Some(complaint))
    }

    /// Fails if the instrument has logged an error since the last look.
    pub async fn check_errors(&mut self) -> Result<()> {
        match self.complaint(0.0).await? {
            None => Ok(()),
            Some(complaint) if is_overload(&complaint) => Err(Fault::Overload),
            Some(complaint) => Err(self.link.refused(complaint)),
        }
    }

    /// Sends a command that this model may lack, and says whether it was taken.
    pub async fn attempt(&mut self, command: &str) -> Result<bool> {
        self.write(command);
        Ok(self.complaint(0.0).await?.is_none_or(|complaint| is_overload(&complaint)))
    }

    /// See [`super::Swept::silence`].
    pub async fn release(&mut self) -> Result<()> {
        self.unsent.clear();
        let input = Input::default();
        self.write_all(|dialect| &dialect.abort, &input);
        self.write_all(|dialect| &dialect.source_off, &input);
        self.write_all(|dialect| &dialect.release, &input);
        // Some instruments log an abort as an error.
        self.write("*CLS");
        self.complaint(0.0).await?;
        self.link.go_to_local().await;
        Ok(())
    }
}

pub fn is_overload(complaint: &str) -> bool {
    complaint.to_lowercase().contains("overload")
}
