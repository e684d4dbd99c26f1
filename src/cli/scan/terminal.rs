//! The user's side of a running scan: prompts on standard error, answers on standard input.

use crate::bench::messages::Event;
use crate::jobs::rig::Rig;
use crate::model::{Error, Result};
use crate::report::sheet::printable;
use std::io::Write;
use std::sync::mpsc::{Receiver, Sender, channel};

/// Prints to a terminal that may have gone, which must not keep the bench from being stopped.
pub fn say(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{}", printable(&text.to_string()));
}

pub struct Terminal {
    /// `None` is the end of the input, or a signal to quit.
    answers: Receiver<Option<String>>,
    answerer: Sender<Option<String>>,
    /// Whether every prompt counts as done, as on the virtual bench.
    pub is_unattended: bool,
}

impl Terminal {
    pub fn new() -> Self {
        let (answerer, answers) = channel();
        Self { answers, answerer, is_unattended: false }
    }

    /// From now on a signal stops the bench, and ends any wait for an answer.
    pub fn take_over_signals(&self, rig: &Rig) -> Result<()> {
        let answerer = self.answerer.clone();
        rig.bench.stop_on_signals(move || drop(answerer.send(None)))
    }

    fn answer(&self) -> Option<String> {
        let answerer = self.answerer.clone();
        // A read cannot be interrupted, so it has a thread of its own.
        std::thread::spawn(move || {
            let mut line = String::new();
            let has_line = std::io::stdin().read_line(&mut line).is_ok_and(|bytes| bytes > 0);
            drop(answerer.send(has_line.then_some(line)));
        });
        self.answers.recv().ok().flatten()
    }

    pub fn confirms(&self, step: impl std::fmt::Display) -> bool {
        if self.is_unattended {
            return true;
        }
        say(format!("{step}, then press Enter."));
        self.answer().is_some()
    }

    /// Whether an event is no prompt, or one that the user confirms.
    pub fn attends(&self, event: &Event) -> bool {
        match event {
            Event::Prompt(prompt) => self.confirms(prompt.step),
            _ => true,
        }
    }

    pub fn ask_tip_height_m(&self) -> Result<f64> {
        say("Measure the tip's height above the board, type it in millimetres, and press Enter.");
        let typed = self.answer().unwrap_or_default();
        super::values::length(typed.trim()).map_err(|_| Error::invalid("the tip's height was not given"))
    }
}
