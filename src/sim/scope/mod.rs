//! Simulated oscilloscopes, each with its own commands.

mod models;
mod record;

use super::habits::{Knob, Misuse};
use super::panel::Panel;
use super::scpi::{Command, ILLEGAL_VALUE, Manner, Personality, Reply, UNDEFINED};
use super::world::World;
pub use models::ScopeModel;
use models::ScopeModel::*;
use record::Record;
use std::time::Duration;
use tokio::time::Instant;

/// A Rigol or a Siglent still reports its last "Stop" for this long after it is armed.
const ARMING: Duration = Duration::from_millis(40);

pub struct Scope {
    model: ScopeModel,
    panel: Panel,
    /// The last one that was turned on has the reference.
    channels: usize,
    source: usize,
    page: std::ops::Range<usize>,
    /// From when it waits for a trigger. Nothing on a free-running board gives one by itself.
    armed_at: Option<Instant>,
    has_new_data: bool,
    captures: usize,
    record: Record,
    /// The record before, which shows once more if the instrument finishes early.
    overdue: Option<Record>,
}

fn number(value: f64) -> Reply {
    Reply::Text(format!("{value:E}"))
}

fn channel_in(text: &str) -> usize {
    text.chars().find_map(|c| c.to_digit(10)).unwrap_or(1).clamp(1, 4) as usize - 1
}

impl Scope {
    pub fn new(model: ScopeModel) -> Self {
        Self {
            model,
            panel: Panel::new(model.controls()),
            channels: 1,
            source: 0,
            page: 0..usize::MAX,
            armed_at: None,
            has_new_data: false,
            captures: 0,
            record: Record::default(),
            overdue: None,
        }
    }

    fn arm(&mut self, world: &mut World) {
        let is_prompt = matches!(self.model, Keysight | Tektronix | Lecroy);
        self.armed_at = Some(Instant::now() + if is_prompt { Duration::ZERO } else { ARMING });
        world.instrument.is_running = false;
    }

    fn run(&mut self, world: &mut World) {
        self.armed_at = None;
        world.instrument.is_running = true;
    }

    fn is_armed(&self) -> bool {
        self.armed_at.is_some_and(|at| at <= Instant::now())
    }

    fn force(&mut self, world: &mut World) {
        if !self.is_armed() {
            return world.instrument.note(Misuse::ForcedTooOften);
        }
        self.armed_at = None;
        self.has_new_data = true;
        self.capture(world);
    }

    fn status(&self, armed: &str, stopped: &str) -> Reply {
        Reply::Text(if self.is_armed() { armed } else { stopped }.into())
    }

    fn show_channel(&mut self, command: &Command<'_>) {
        if matches!(command.argument, "1" | "ON") {
            self.channels = command.index.clamp(1, 4);
        }
    }

    fn rigol_or_keysight(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        let is_rigol = self.model.is_rigol();
        if command.is("CHANnel:DISPlay") {
            self.show_channel(command);
        } else if command.is("SINGle") {
            self.arm(world);
        } else if command.is("RUN") {
            self.run(world);
        } else if command.is(if is_rigol { "TFORce" } else { "TRIGger:FORCe" }) {
            self.force(world);
        } else if is_rigol && command.is("TRIGger:STATus?") {
            return self.status("WAIT", "STOP");
        } else if !is_rigol && command.is("OPERegister:CONDition?") {
            return self.status("+40", "+32");
        } else if command.is("WAVeform:SOURce") {
            self.source = channel_in(command.argument);
        } else if is_rigol && command.is("WAVeform:STARt") {
            self.page.start = (command.number() as usize).saturating_sub(1);
        } else if is_rigol && command.is("WAVeform:STOP") {
            self.page.end = command.number() as usize;
        } else if command.is("WAVeform:PREamble?") {
            return self.preamble(world);
        } else if command.is("WAVeform:DATA?") {
            return self.waveform(self.source, world);
        } else {
            let inert: &[&str] = if is_rigol {
                &["WAVeform:MODE", "TRIGger:SWEep"]
            } else {
                &["WAVeform:UNSigned", "WAVeform:POINts:[MODE]"]
            };
            return if inert.iter().any(|header| command.is(header)) { Reply::Nothing } else { UNDEFINED };
        }
        Reply::Nothing
    }

    fn siglent(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        if command.is("CHANnel:SWITch") {
            self.show_channel(command);
        } else if command.is("TRIGger:MODE") {
            match command.argument {
                "SINGLE" => self.arm(world),
                "FTRIG" => self.force(world),
                _ => self.run(world),
            }
        } else if command.is("TRIGger:STATus?") {
            return self.status("Ready", "FStop");
        } else if command.is("WAVeform:SOURce") {
            self.source = channel_in(command.argument);
        } else if command.is("WAVeform:STARt") {
            self.page.start = command.number() as usize;
        } else if command.is("WAVeform:PREamble?") {
            return self.descriptor(self.source);
        } else if command.is("WAVeform:DATA?") {
            return self.waveform(self.source, world);
        } else if !command.is("TRIGger:RUN") {
            return UNDEFINED;
        }
        Reply::Nothing
    }

    fn tektronix(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        if command.is("SELect:CH") {
            self.show_channel(command);
        } else if command.is("ACQuire:STOPAfter") {
            world.instrument.is_running = command.argument.starts_with("RUNST");
        } else if command.is("ACQuire:STATE") {
            self.armed_at = (command.argument == "1").then(Instant::now);
        } else if command.is("TRIGger") {
            self.force(world);
        } else if command.is("BUSY?") {
            return self.status("1", "0");
        } else if command.is("DATa:SOUrce") {
            self.source = channel_in(command.argument);
        } else if command.is("DATa:STOP") {
            self.page.end = command.number() as usize;
        } else if command.is("CURVe?") {
            return self.waveform(self.source, world);
        } else if !["HEADer", "DATa:ENCdg", "DATa:STARt"].iter().any(|header| command.is(header)) {
            let channel = command.index.clamp(1, 4) - 1;
            let values = [
                ("WFMOutpre:YMUlt?", self.sent_volts_per_code(self.source)),
                ("WFMOutpre:YOFf?", self.sent_offset_codes()),
                ("WFMOutpre:YZEro?", 0.0),
                ("WFMOutpre:XINcr?", self.record.interval_s),
                ("WFMOutpre:NR_Pt?", self.record.samples.min(self.page.end) as f64),
                ("CH:PRObe:GAIN?", 1.0 / self.panel.number_of(Knob::ProbeRatio, channel)),
            ];
            return values
                .into_iter()
                .find(|(header, _)| command.is(header))
                .map_or(UNDEFINED, |(_, value)| number(value));
        }
        Reply::Nothing
    }

    /// What the LeCroy and the SDS1000X-E, which copies it, have in common.
    fn lettered(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        let channel = command.index.clamp(1, 4) - 1;
        if command.is("C:TRA|TRACE") {
            self.show_channel(command);
        } else if command.is("TRMD|TRIG_MODE") {
            match command.argument {
                "SINGLE" if self.model == SiglentLegacy && self.armed_at.is_some() => self.force(world),
                "SINGLE" => self.arm(world),
                _ => self.run(world),
            }
        } else if command.is("BWL|BANDWIDTH_LIMIT") {
            let is_on = !command.argument.ends_with("OFF");
            self.panel.put(Knob::BandwidthLimit, channel_in(command.argument), u8::from(is_on), world);
        } else if command.is("BWL|BANDWIDTH_LIMIT?") {
            let state =
                |channel| if self.panel.is_wrong_on(Knob::BandwidthLimit, channel) { "ON" } else { "OFF" };
            let states: Vec<String> =
                (0..4).map(|channel| format!("C{},{}", channel + 1, state(channel))).collect();
            return Reply::Text(states.join(","));
        } else if command.is("WFSU|WAVEFORM_SETUP") {
            let interval = command.argument.split(',').skip_while(|word| *word != "SP").nth(1);
            let Some(interval) = interval.and_then(|word| word.parse::<usize>().ok()) else {
                return ILLEGAL_VALUE;
            };
            self.panel.put(Knob::TransferInterval, 0, interval.max(1), world);
        } else if command.is("C:WF|WAVEFORM?") {
            return if command.argument == "DESC" {
                self.descriptor(channel)
            } else {
                self.waveform(channel, world)
            };
        } else if !command.is("CHDR|COMM_HEADER") {
            return if self.model == Lecroy {
                self.lecroy(command, world)
            } else {
                self.siglent_legacy(command)
            };
        }
        Reply::Nothing
    }

    fn siglent_legacy(&self, command: &Command<'_>) -> Reply {
        if command.is("SAST|SAMPLE_STATUS?") {
            self.status("Ready", "Stop")
        } else if command.is("SARA|SAMPLE_RATE?") {
            Reply::Text(format!("{:.2E}Sa/s", 1.0 / self.record.interval_s))
        } else if command.is("SANU|SAMPLE_NUM?") {
            Reply::Text(format!("{:.2E}pts", self.record.samples as f64))
        } else if command.is("TRSE|TRIG_SELECT") || command.is("C:TRLV|TRIG_LEVEL") {
            Reply::Nothing
        } else {
            UNDEFINED
        }
    }

    fn lecroy(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        if command.is("FRTR|FORCE_TRIGGER") {
            self.force(world);
        } else if command.is("INR?") {
            // Reading this register clears it.
            return Reply::Text(if std::mem::take(&mut self.has_new_data) { "8193" } else { "8192" }.into());
        } else if command.is("CFMT|COMM_FORMAT") {
            self.panel.put(
                Knob::Format,
                0,
                if command.argument.contains("WORD") { "WORD" } else { "BYTE" },
                world,
            );
        } else if command.names("VBS") {
            let script = command.argument.trim_matches('\'').trim_start_matches("return=");
            let (property, value) = script.split_once('=').unwrap_or((script, ""));
            let (knob, channel) = match property.rsplit('.').next() {
                Some("Invert") => (Knob::Inversion, channel_in(property)),
                Some("AverageSweeps") => (Knob::Averaging, 0),
                _ => return ILLEGAL_VALUE,
            };
            if command.is_query {
                return Reply::Text(self.panel.word_of(knob, channel));
            }
            self.panel.put(knob, channel, value, world);
        } else if !command.is("CORD|COMM_ORDER") {
            return UNDEFINED;
        }
        Reply::Nothing
    }
}

impl Personality for Scope {
    fn manner(&self) -> Manner {
        Manner {
            identity: self.model.specification().identity,
            has_error_queue: self.model.is_rigol() || self.model == Keysight,
            greeting: "",
            vicp: self.model == Lecroy,
        }
    }

    fn execute(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        let model = self.model;
        // This one is set by a word, and reported in hertz.
        if model == Tektronix && command.is("CH:BANdwidth?") {
            let is_limited = self.panel.is_wrong_on(Knob::BandwidthLimit, command.index.saturating_sub(1));
            return number(if is_limited { 20e6 } else { model.specification().bandwidth_hz });
        }
        if let Some((_, reply)) = self.panel.execute(command, world, |knob, value| model.limit(knob, value)) {
            return reply;
        }
        match model {
            Rigol | RigolDs1000z | RigolDho | Keysight => self.rigol_or_keysight(command, world),
            Siglent | SiglentHd => self.siglent(command, world),
            SiglentLegacy | Lecroy => self.lettered(command, world),
            Tektronix => self.tektronix(command, world),
        }
    }
}
