//! Simulated SCPI VNAs and spectrum analysers.

mod models;
mod sweeping;

use super::habits::{Habit, Knob, Misuse};
use super::panel::Panel;
use super::scpi::{Command, ILLEGAL_VALUE, Manner, Personality, Reply, UNDEFINED, block};
use super::world::{Injection, World};
pub use models::SweptModel;
use models::SweptModel::*;
use std::time::Duration;
use tokio::time::Instant;

const USERS_TRACE: &str = "CH1_S11_1";
const NO_SUCH_TRACE: Reply = Reply::Error("-114,\"Header suffix out of range\"");

#[derive(Clone, Default)]
struct Trace {
    name: String,
    parameter: String,
    is_shown: bool,
    numbers: Vec<f64>,
}

pub struct Swept {
    model: SweptModel,
    panel: Panel,
    traces: Vec<Trace>,
    selected: usize,
    /// A running sweep's end and result. Until then, reading gives the sweep before it.
    running: Option<(Instant, Vec<Trace>)>,
    /// The sweep before, whose second half shows once more if the instrument finishes early.
    overdue: Vec<Trace>,
    triggers: usize,
    overloaded: bool,
}

fn text(reply: &str) -> Reply {
    Reply::Text(reply.into())
}

impl Swept {
    pub fn new(model: SweptModel) -> Self {
        let parameter = if model == LibreVna { "S21" } else { "S11" };
        // An analyser's screen is never empty.
        let shown_points = if model.is_vna() { 0 } else { model.fixed_points().unwrap_or(101) };
        Self {
            model,
            panel: Panel::new(model.controls()),
            traces: vec![Trace {
                name: USERS_TRACE.into(),
                parameter: parameter.into(),
                is_shown: true,
                numbers: vec![-100.0; shown_points],
            }],
            selected: 0,
            running: None,
            overdue: Vec::new(),
            triggers: 0,
            overloaded: false,
        }
    }

    fn trigger(&mut self, world: &mut World) -> Reply {
        let began = Instant::now();
        self.triggers += 1;
        if world.has(Habit::RepeatsSweeps) && self.triggers.is_multiple_of(2) {
            return Reply::Nothing;
        }
        self.panel.note_wrong_knobs(1, world);
        if self.traces.iter().any(|trace| !trace.is_shown) {
            world.instrument.note(Misuse::TraceNotShown);
        }
        world.source_on |= self.model == LibreVna;
        let mut fresh = self.traces.clone();
        self.overloaded = self.sweep(&mut fresh, world);
        let fault = world.take_injection(&[Injection::StaleSweep, Injection::Overload]);
        if fault == Some(Injection::StaleSweep) {
            return Reply::Nothing;
        }
        if world.has(Habit::FinishesEarly) {
            self.overdue = self.traces.clone();
        }
        let is_injected = fault == Some(Injection::Overload);
        if is_injected {
            self.overloaded = true;
            for number in fresh.iter_mut().flat_map(|trace| &mut trace.numbers) {
                *number *= 0.5;
            }
        }
        self.running = Some((began + Duration::from_secs_f64(self.sweep_s(world)), fresh));
        if is_injected && !matches!(self.model, LibreVna | XSeries | Fsv | FieldFox) {
            return Reply::Error("+201,\"Receiver overload\"");
        }
        Reply::Nothing
    }

    fn data(&mut self, trace: usize) -> Reply {
        let Some(mut numbers) = self.traces.get(trace).map(|trace| trace.numbers.clone()) else {
            return NO_SUCH_TRACE;
        };
        if let Some(old) =
            std::mem::take(&mut self.overdue).get(trace).filter(|old| old.numbers.len() == numbers.len())
        {
            let half = numbers.len() / 2;
            numbers[half..].copy_from_slice(&old.numbers[half..]);
        }
        let listed =
            |separator: &str| numbers.iter().map(|n| format!("{n:.9e}")).collect::<Vec<_>>().join(separator);
        let is_little_endian = matches!(self.model, Fsv | Fpc) || self.panel.word(Knob::ByteOrder) == "SWAP";
        let single =
            |&n: &f64| if is_little_endian { (n as f32).to_le_bytes() } else { (n as f32).to_be_bytes() };
        let double = |n: &f64| if is_little_endian { n.to_le_bytes() } else { n.to_be_bytes() };
        Reply::Data(match (self.panel.word(Knob::Format).as_str(), self.model) {
            ("REAL,32", _) | ("REAL", Znb) => block(&numbers.iter().flat_map(single).collect::<Vec<_>>()),
            ("REAL,64" | "REAL", _) => block(&numbers.iter().flat_map(double).collect::<Vec<_>>()),
            (_, RigolDsa) => block(format!(" {}", listed(", ")).as_bytes()),
            (_, RigolRsa) => format!("{}\n", listed(", ")).into(),
            (_, SiglentSsa | SiglentSsaPlus) => format!("{},\n", listed(",")).into(),
            (_, LibreVna) => {
                let decimals = if self.span_hz() == 0.0 { 4 } else { 0 };
                let point = |p: &[f64]| format!("[{:.decimals$},{:.5e},{:.5e}]", p[0], p[1], p[2]);
                format!("{}\n", numbers.chunks(3).map(point).collect::<Vec<_>>().join(",")).into()
            }
            _ => format!("{}\n", listed(",")).into(),
        })
    }

    /// One setting moves another.
    fn follow(&mut self, knob: Knob, world: &mut World) {
        let start_hz = self.panel.number(Knob::Start);
        let stop_hz = self.panel.number(Knob::Stop);
        match knob {
            Knob::Start => self.panel.put(Knob::Stop, 0, stop_hz.max(start_hz), world),
            Knob::Stop => self.panel.put(Knob::Start, 0, start_hz.min(stop_hz), world),
            Knob::TrackingGenerator => world.source_on = self.panel.is_wrong(knob),
            _ => {}
        }
    }

    /// How each model says whether it is sweeping or overloaded.
    fn status(&self, command: &Command<'_>, world: &World) -> Option<Reply> {
        let end = self.running.as_ref().map(|(end, _)| *end);
        let busy = |yes: &str, no: &str| text(if end.is_some() { yes } else { no });
        let overloaded = |yes: &str, no: &str| text(if self.overloaded { yes } else { no });
        Some(match self.model {
            _ if command.is("*OPC?") && world.has(Habit::AnswersAtOnce) => text("1"),
            RigolDsa if command.is("*OPC?") => busy("0", "1"),
            // An SSA3021X's was seen to wait for the sweep. Of this one it is not known, so here it does not.
            SiglentSsaPlus if command.is("*OPC?") => text("1"),
            _ if command.is("*OPC?") => end.map_or(text("+1"), Reply::NotBefore),
            RigolDsa | RigolRsa if command.is("STATus:OPERation:CONDition?") => busy("8", "0"),
            SiglentSsa if command.is("TRACe:SWEep:STATe?") && world.has(Habit::HasSweepState) => {
                busy("0", "1")
            }
            LibreVna if command.is("VNA:ACQuisition:FINished?") => busy("FALSE", "TRUE"),
            LibreVna if command.is("DEVice:STAtus:ADCOVERload?") => overloaded("TRUE", "FALSE"),
            XSeries if command.is("STATus:QUEStionable:INTegrity:CONDition?") => overloaded("16", "0"),
            Fsv if command.is("STATus:QUEStionable:POWer:CONDition?") => overloaded("1", "2"),
            FieldFox if command.is("CALCulate:MEASure:WAOR?") => overloaded("1", "0"),
            LibreVna | CopperMountain | FieldFox => return None,
            _ if command.is("[SENSe]:SWEep:TIME?") => {
                Reply::Text(format!("{:E}", self.stated_sweep_s(world)))
            }
            _ => return None,
        })
    }

    fn analyser(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        if command.is("INITiate:[IMMediate]") {
            return self.trigger(world);
        }
        if command.is("TRACe:[DATA]?") {
            return self.data(0);
        }
        if command.is("[SENSe]:BANDwidth|BWIDth:VIDeo:AUTO") {
            self.panel.put(Knob::VideoBandwidth, 0, self.panel.number(Knob::Bandwidth), world);
            return Reply::Nothing;
        }
        UNDEFINED
    }

    fn libre_vna(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        if command.is("VNA:ACQuisition:SINGLE") && command.argument == "TRUE" {
            // It ignores a trigger while it is still sweeping, as it is after any change of setting.
            if self.running.is_none() {
                return self.trigger(world);
            }
        } else if command.is("VNA:ACQuisition:SINGLE") {
            world.source_on = true;
        } else if command.is("VNA:ACQuisition:STOP") {
            self.running = None;
            world.source_on = false;
        } else if command.is("VNA:TRACe:DATA?") && command.argument == "S21" {
            return self.data(0);
        } else if !command.is("DEVice:CONNect") && !command.is("DEVice:MODE") {
            return UNDEFINED;
        }
        Reply::Nothing
    }

    /// The ENA and Copper Mountain number their traces.
    fn numbered_traces(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        let index = command.index.saturating_sub(1);
        if command.is("TRIGger:[SEQuence]:SINGle") {
            return self.trigger(world);
        } else if command.is("CALCulate:PARameter:COUNt") {
            let count = (command.number() as usize).clamp(1, 16);
            self.traces.resize(count, Trace { is_shown: true, parameter: "S11".into(), ..Trace::default() });
            self.running = None;
        } else if command.is("CALCulate:PARameter:DEFine") {
            let Some(trace) = self.traces.get_mut(index) else { return NO_SUCH_TRACE };
            trace.parameter = command.argument.into();
        } else if command.is("CALCulate:PARameter:SELect") {
            self.selected = index;
        } else if self.model == Ena && command.is("CALCulate:[SELected]:DATA:SDATa?") {
            return self.data(self.selected);
        } else if self.model == CopperMountain && command.is("CALCulate:TRACe:DATA:SDATa?") {
            return self.data(index);
        } else {
            return UNDEFINED;
        }
        Reply::Nothing
    }

    /// The PNA and the ZNB name theirs.
    fn named_traces(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        let quoted: Vec<&str> = command.argument.split('\'').skip(1).step_by(2).collect();
        let named = self.traces.iter().position(|trace| quoted.first() == Some(&trace.name.as_str()));
        let define = if self.model == Pna {
            "CALCulate:PARameter:[DEFine]:EXTended"
        } else {
            "CALCulate:PARameter:SDEFine"
        };
        if command.is("INITiate:[IMMediate]") {
            return self.trigger(world);
        } else if command.is("CALCulate:DATA?") {
            return self.data(self.selected);
        } else if command.is("INITiate:CONTinuous") {
            // On a PNA this is the trigger source by another name.
            self.panel.put(Knob::Trigger, 0, if command.argument == "OFF" { "MAN" } else { "IMM" }, world);
        } else if command.is(define) {
            let (None, [name, parameter]) = (named, &quoted[..]) else { return ILLEGAL_VALUE };
            self.traces.push(Trace {
                name: (*name).into(),
                parameter: (*parameter).into(),
                ..Trace::default()
            });
            self.running = None;
        } else if command.is("CALCulate:PARameter:DELete:ALL") {
            world.instrument.note(Misuse::DeletedTheUsersTrace);
            self.traces.clear();
            self.running = None;
        } else if command.is("CALCulate:PARameter:DELete:[NAME]") {
            let Some(index) = named else { return ILLEGAL_VALUE };
            self.traces.remove(index);
            self.running = None;
        } else if command.is("CALCulate:PARameter:SELect") {
            self.selected = named.unwrap_or(usize::MAX);
        } else if command.is("DISPlay:WINDow:TRACe:FEED") {
            let Some(index) = named else { return ILLEGAL_VALUE };
            self.traces[index].is_shown = true;
        } else if !command.is("DISPlay:WINDow:STATe") {
            return UNDEFINED;
        }
        Reply::Nothing
    }

    fn respond(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        let model = self.model;
        if let Some(reply) = self.status(command, world) {
            return reply;
        }
        if let Some((knob, reply)) =
            self.panel.execute(command, world, |knob, value| Some(model.limit(knob, value)))
        {
            self.follow(knob, world);
            return reply;
        }
        match model {
            _ if command.is("ABORt") => {
                if self.running.take().is_some() && model == CopperMountain {
                    return Reply::Error("-239,\"Sweep aborted\"");
                }
            }
            Pna if command.is("OUTPut:[STATe]") => {}
            Pna if command.is("SOURce:POWer:MODE") => {
                if command.index == 1 {
                    world.source_on = command.argument != "OFF";
                }
            }
            Ena | Znb | CopperMountain if command.is("OUTPut:[STATe]") => {
                world.source_on = command.argument != "OFF"
            }
            Pna | Znb => return self.named_traces(command, world),
            Ena | CopperMountain => return self.numbered_traces(command, world),
            LibreVna => return self.libre_vna(command, world),
            _ => return self.analyser(command, world),
        }
        Reply::Nothing
    }
}

impl Personality for Swept {
    fn manner(&self) -> Manner {
        let is_siglent = self.model.is_siglent();
        Manner {
            identity: self.model.identity(),
            has_error_queue: self.model != LibreVna && !is_siglent,
            greeting: if is_siglent { "Welcome to the SCPI instrument\r\n>>" } else { "" },
            vicp: false,
        }
    }

    fn execute(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        if let Some((_, finished)) = self.running.take_if(|(end, _)| *end <= Instant::now()) {
            self.traces = finished;
        }
        let reply = self.respond(command, world);
        world.instrument.is_running = match self.model {
            Pna => self.panel.word(Knob::Trigger) == "IMM",
            Ena | CopperMountain => self.panel.word(Knob::Trigger) == "INT",
            LibreVna => world.source_on,
            _ => self.panel.word(Knob::Continuous) == "1",
        };
        reply
    }
}
