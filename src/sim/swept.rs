//! Simulated SCPI VNAs and spectrum analysers.

use super::scpi::{Command, Manner, Personality, Reply, UNDEFINED, block};
use super::world::{Feed, Injection, World};
use crate::model::units::LevelUnit;
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(test), allow(dead_code, reason = "the demo needs only one model of each kind"))]
pub enum SweptModel {
    Pna,
    Ena,
    Znb,
    CopperMountain,
    LibreVna,
    RigolDsa,
    SiglentSsa,
    XSeries,
    Fsv,
}
use SweptModel::*;

impl SweptModel {
    fn is_vna(self) -> bool {
        matches!(self, Pna | Ena | Znb | CopperMountain | LibreVna)
    }

    /// The headers of start, stop, points, bandwidth, and power or attenuation.
    fn settings(self) -> [&'static str; 5] {
        match self {
            Pna | Ena | Znb | CopperMountain => {
                ["SENS:FREQ:STAR", "SENS:FREQ:STOP", "SENS:SWE:POIN", "SENS:BWID", "SOUR:POW"]
            }
            LibreVna => ["VNA:FREQ:START", "VNA:FREQ:STOP", "VNA:ACQ:POINTS", "VNA:ACQ:IFBW", "VNA:STIM:LVL"],
            RigolDsa => ["FREQ:STAR", "FREQ:STOP", "", "BAND:RES", "POW:RF:ATT"],
            SiglentSsa => ["FREQ:STAR", "FREQ:STOP", "", "BWID", "POW:ATT"],
            XSeries => ["FREQ:STAR", "FREQ:STOP", "SWE:POIN", "BAND:RES", "POW:RF:ATT"],
            Fsv => ["FREQ:STAR", "FREQ:STOP", "SWE:POIN", "BAND:RES", "INP:ATT"],
        }
    }

    /// Commands that the model accepts and that change nothing simulated here.
    fn inert(self) -> &'static str {
        match self {
            Pna => "INIT:CONT TRIG:SOUR SENS:AVER SENS:SWE:TYPE",
            Ena | CopperMountain => "INIT:CONT TRIG:SOUR SENS:AVER SENS:SWE:TYPE CALC:PAR:COUN",
            Znb => "INIT:CONT SENS:AVER SENS:SWE:TYPE",
            LibreVna => "DEV:CONN DEV:MODE VNA:ACQ:AVG",
            RigolDsa => "INIT:CONT UNIT:POW SWE:COUN DET:FUNC",
            SiglentSsa => "INIT:CONT UNIT:POW DET:TRAC",
            XSeries => "INST:SEL INIT:CONT UNIT:POW DET:TRAC",
            Fsv => "INIT:CONT UNIT:POW SWE:COUN DET",
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Ascii,
    F32,
    F64,
}

#[derive(Clone, Default)]
struct Trace {
    name: String,
    parameter: String,
    numbers: Vec<f64>,
}

pub struct Swept {
    model: SweptModel,
    /// In the order of [`SweptModel::settings`].
    values: [f64; 5],
    format: Format,
    little_endian: bool,
    /// The last user left the trace on max-hold.
    max_hold: bool,
    traces: Vec<Trace>,
    selected: usize,
    /// A running sweep's end and result. Until then, reading gives the sweep before it.
    running: Option<(Instant, Vec<Trace>)>,
    overloaded: bool,
}

impl Swept {
    pub fn new(model: SweptModel) -> Self {
        let points = match model {
            RigolDsa => 601.0,
            SiglentSsa => 751.0,
            _ => 201.0,
        };
        Self {
            model,
            values: [1e6, 1e9, points, 1e4, 0.0],
            format: if model == SiglentSsa { Format::F64 } else { Format::Ascii },
            little_endian: model == Fsv,
            max_hold: !model.is_vna(),
            traces: vec![Trace {
                parameter: if model == LibreVna { "S21" } else { "S11" }.into(),
                ..Trace::default()
            }],
            selected: 0,
            running: None,
            overloaded: false,
        }
    }

    /// Instruments clamp and round without complaint.
    fn set(&mut self, setting: usize, value: f64) {
        let top_hz = if matches!(self.model, RigolDsa | SiglentSsa) { 3.2e9 } else { 26.5e9 };
        self.values[setting] = match setting {
            0 | 1 => value.clamp(9e3, top_hz),
            2 => value.round().clamp(if self.model.is_vna() { 2.0 } else { 101.0 }, 100_001.0),
            3 => value.clamp(1.0, 10e6),
            _ if self.model.is_vna() => value.clamp(-60.0, 10.0),
            _ => (value / 2.0).round() * 2.0,
        };
        match setting {
            0 => self.values[1] = self.values[1].max(self.values[0]),
            1 => self.values[0] = self.values[0].min(self.values[1]),
            _ => {}
        }
    }

    fn trigger(&mut self, world: &mut World) -> Reply {
        let began = Instant::now();
        let [start_hz, stop_hz, points, bandwidth_hz, power_dbm] = self.values;
        let step_hz = (stop_hz - start_hz) / (points - 1.0);
        let clock = world.acquire();
        world.source_on |= self.model == LibreVna;
        let mut fresh = self.traces.clone();
        for trace in &mut fresh {
            let parameter = trace.parameter.to_uppercase();
            let port = parameter.chars().find_map(|c| c.to_digit(10)).unwrap_or(1) as usize;
            let held = std::mem::take(&mut trace.numbers);
            for (index, freq_hz) in
                (0..points as usize).map(|index| (index, start_hz + index as f64 * step_hz))
            {
                if !self.model.is_vna() {
                    let dbm =
                        LevelUnit::Dbm.level(world.analyser_v(freq_hz, bandwidth_hz, step_hz / 2.0, clock));
                    trace
                        .numbers
                        .push(held.get(index).filter(|_| self.max_hold).map_or(dbm, |old| old.max(dbm)));
                    continue;
                }
                let noise_share = (bandwidth_hz / 1e5).sqrt();
                let value = if parameter.starts_with('S') {
                    let signal = if world.source_on && port > 1 {
                        world.probe_v(port - 2, freq_hz, power_dbm)
                    } else {
                        0.0.into()
                    };
                    (signal + world.noise() * noise_share) / LevelUnit::Dbm.magnitude_si(power_dbm)
                } else {
                    let feed = if port > 1 { Feed::Probe(port - 2) } else { Feed::Reference };
                    let volts =
                        world.tuned_v(feed, freq_hz, bandwidth_hz, 0.0, clock) + world.noise() * noise_share;
                    // Keysight's waves are in root milliwatts.
                    if self.model == Pna { volts / LevelUnit::Dbm.magnitude_si(0.0) } else { volts }
                };
                trace.numbers.extend((self.model == LibreVna).then_some(freq_hz));
                trace.numbers.extend([value.re, value.im]);
            }
        }
        let fault = world.take_injection(&[Injection::StaleSweep, Injection::Overload]);
        self.overloaded = fault == Some(Injection::Overload);
        if self.overloaded {
            fresh.iter_mut().flat_map(|trace| &mut trace.numbers).for_each(|number| *number *= 0.5);
        }
        let seconds = if self.model.is_vna() {
            points / bandwidth_hz
        } else {
            1e-3 + 0.01 * (stop_hz - start_hz) / bandwidth_hz.powi(2)
        };
        if fault != Some(Injection::StaleSweep) {
            self.running = Some((began + Duration::from_secs_f64(seconds), fresh));
        }
        if self.overloaded && !matches!(self.model, LibreVna | XSeries | Fsv) {
            return Reply::Error("+201,\"Receiver overload\"");
        }
        Reply::Nothing
    }

    fn data(&self, trace: usize) -> Reply {
        let Some(Trace { numbers, .. }) = self.traces.get(trace) else {
            return Reply::Error("-114,\"Header suffix out of range\"");
        };
        let listed =
            |separator: &str| numbers.iter().map(|n| format!("{n:.9e}")).collect::<Vec<_>>().join(separator);
        let ordered = |mut bytes: Vec<u8>| {
            if !self.little_endian {
                bytes.reverse();
            }
            bytes
        };
        Reply::Data(match (self.format, self.model) {
            (Format::F32, _) => block(
                &numbers.iter().flat_map(|&n| ordered((n as f32).to_le_bytes().into())).collect::<Vec<_>>(),
            ),
            (Format::F64, _) => {
                block(&numbers.iter().flat_map(|n| ordered(n.to_le_bytes().into())).collect::<Vec<_>>())
            }
            (_, RigolDsa) => block(format!(" {}", listed(", ")).as_bytes()),
            (_, SiglentSsa) => format!("{},\n", listed(",")).into(),
            (_, LibreVna) => {
                let points: Vec<String> =
                    numbers.chunks(3).map(|p| format!("[{:.5e},{:.5e},{:.5e}]", p[0], p[1], p[2])).collect();
                format!("{}\n", points.join(",")).into()
            }
            _ => format!("{}\n", listed(",")).into(),
        })
    }

    fn define(&mut self, index: usize, name: &str, parameter: &str) -> Reply {
        self.traces.resize(self.traces.len().max(index + 1), Trace::default());
        self.traces[index] = Trace { name: name.into(), parameter: parameter.into(), numbers: Vec::new() };
        Reply::Nothing
    }
}

impl Personality for Swept {
    fn manner(&self) -> Manner {
        let identity = match self.model {
            Pna => "Keysight Technologies,N5222B,simulated,A.09.90",
            Ena => "Agilent Technologies,E5071C,simulated,B.13.01",
            Znb => "Rohde-Schwarz,ZNB8-4Port,simulated,2.90",
            CopperMountain => "CMT,C1209,simulated,23.1/1",
            LibreVna => "LibreVNA,LibreVNA-GUI,simulated,1.6.0",
            RigolDsa => "Rigol Technologies,DSA832,simulated,00.01.18",
            SiglentSsa => "Siglent Technologies,SSA3032X,simulated,1.2.9",
            XSeries => "Keysight Technologies,N9020A,simulated,A.13.15",
            Fsv => "Rohde&Schwarz,FSV-30,simulated,2.30",
        };
        let greeting = if self.model == SiglentSsa { "Welcome to the SCPI instrument\r\n>>" } else { "" };
        Manner {
            identity,
            has_error_queue: !matches!(self.model, LibreVna | SiglentSsa),
            greeting,
            vicp: false,
        }
    }

    fn execute(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        if let Some((_, finished)) = self.running.take_if(|(end, _)| *end <= Instant::now()) {
            self.traces = finished;
        }
        let end = self.running.as_ref().map(|(end, _)| *end);
        let (argument, text) = (command.argument, |text: &str| Reply::Text(text.into()));
        if let Some(setting) =
            self.model.settings().iter().position(|header| *header == command.header.trim_end_matches('?'))
        {
            if command.header.ends_with('?') {
                return Reply::Text(format!("{:+.11E}", self.values[setting]));
            }
            self.set(setting, command.number());
            return Reply::Nothing;
        }
        let quoted: Vec<&str> = argument.split('\'').skip(1).step_by(2).collect();
        match (command.header, self.model) {
            _ if command.is_any_of(self.model.inert()) => {}
            // Rigol answers at once, finished or not.
            ("*OPC?", RigolDsa) => return text(if end.is_some() { "0" } else { "1" }),
            ("*OPC?", _) => return end.map_or(text("+1"), Reply::NotBefore),
            ("STAT:OPER:COND?", RigolDsa) => return text(if end.is_some() { "8" } else { "0" }),
            ("VNA:ACQ:FIN?", LibreVna) => return text(if end.is_some() { "FALSE" } else { "TRUE" }),
            ("DEV:STA:ADCOVER?", LibreVna) => return text(if self.overloaded { "TRUE" } else { "FALSE" }),
            ("STAT:QUES:INT:COND?", XSeries) => return text(if self.overloaded { "16" } else { "0" }),
            ("STAT:QUES:POW:COND?", Fsv) => return text(if self.overloaded { "1" } else { "2" }),
            ("INIT:IMM", Pna | Znb | RigolDsa | SiglentSsa | XSeries | Fsv)
            | ("TRIG:SING", Ena | CopperMountain)
            | ("VNA:ACQ:SINGLE", LibreVna) => return self.trigger(world),
            ("ABOR", CopperMountain) if self.running.take().is_some() => {
                return Reply::Error("-239,\"Sweep aborted\"");
            }
            ("ABOR", _) => self.running = None,
            ("VNA:ACQ:STOP", LibreVna) => (self.running, world.source_on) = (None, false),
            ("OUTP", Ena | Znb | CopperMountain) | ("SOUR:POW:MODE", Pna) => {
                world.source_on = argument != "OFF"
            }
            ("FORM", Pna | Znb | SiglentSsa | XSeries | Fsv)
            | ("FORM:DATA", Ena)
            | ("FORM:TRAC:DATA", RigolDsa) => {
                self.format = match argument {
                    "REAL,32" => Format::F32,
                    "REAL" if self.model == Znb => Format::F32,
                    "REAL" | "REAL,64" => Format::F64,
                    _ => Format::Ascii,
                };
            }
            ("FORM:BORD", Pna | Ena | Znb | XSeries) => self.little_endian = argument == "SWAP",
            ("TRAC:MODE", RigolDsa | SiglentSsa) | ("TRAC:TYPE", XSeries) | ("DISP:TRAC:MODE", Fsv) => {
                self.max_hold = argument == "MAXH"
            }
            ("CALC:PAR:DEL:ALL", Pna | Znb) => (self.traces, self.running) = (Vec::new(), None),
            ("CALC:PAR:EXT", Pna) | ("CALC:PAR:SDEF", Znb) if quoted.len() == 2 => {
                return self.define(self.traces.len(), quoted[0], quoted[1]);
            }
            ("CALC:PAR:DEF", Ena | CopperMountain) => {
                return self.define(command.index.saturating_sub(1), "", argument);
            }
            ("CALC:PAR:SEL", Ena) => self.selected = command.index.saturating_sub(1),
            ("CALC:PAR:SEL", Pna | Znb) => {
                self.selected = self
                    .traces
                    .iter()
                    .position(|trace| quoted.contains(&trace.name.as_str()))
                    .unwrap_or(usize::MAX);
            }
            ("CALC:DATA?", Pna | Znb) | ("CALC:DATA:SDAT?", Ena) => return self.data(self.selected),
            ("CALC:TRAC:DATA:SDAT?", CopperMountain) => return self.data(command.index.saturating_sub(1)),
            ("VNA:TRAC:DATA?", LibreVna) if argument == "S21" => return self.data(0),
            ("TRAC:DATA?", RigolDsa | SiglentSsa | XSeries) | ("TRAC?", Fsv) => return self.data(0),
            _ => return UNDEFINED,
        }
        Reply::Nothing
    }
}
