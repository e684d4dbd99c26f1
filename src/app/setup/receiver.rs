//! The receiver: which it is, where it is, and how it measures.

use super::address;
use super::shelf::Shelf;
use crate::app::widgets;
use crate::app::widgets::form::{self, ANY, POSITIVE};
use crate::bench::receiver::catalogue::{self, Instrument};
use crate::bench::setup::{Combine, Detector, InstrumentKind, Method, Protocol, ReceiverSetup, Shifter};
use crate::jobs::virtual_instruments;
use crate::model::Field;
use eframe::egui::Ui;
use std::mem::discriminant;

const METHODS: [Method; 5] = [
    Method::MagnitudeOnly,
    Method::ThreeReadings { shifter: Shifter::LagDeg(90.0), switched: false },
    Method::S21,
    Method::TunedReceiver { track_every: 20, search_ppm: 100.0 },
    Method::Oscilloscope { lo_hz: None, fundamental_hz: None },
];

/// Chooses among variants. The current one keeps its fields.
fn variant<T: PartialEq + Clone>(
    ui: &mut Ui,
    label: &str,
    tip: &str,
    value: &mut T,
    options: impl IntoIterator<Item = (T, &'static str)>,
) {
    let current = value.clone();
    form::choice(
        ui,
        label,
        tip,
        value,
        options.into_iter().map(|(option, name)| {
            (if discriminant(&option) == discriminant(&current) { current.clone() } else { option }, name)
        }),
    );
}

fn instrument(ui: &mut Ui, receiver: &mut ReceiverSetup, shelf: &Shelf) {
    let is_virtual = receiver.address.is_virtual();
    let unnamed = if is_virtual { "One that suits the method" } else { "Find out from its address" };
    let mut names = vec![(String::new(), unnamed.to_owned())];
    let is_offered =
        |known: &&Instrument| !is_virtual || virtual_instruments::stand_in(&known.name).is_some();
    names.extend(
        shelf.instruments().iter().filter(is_offered).map(|known| (known.name.clone(), known.name.clone())),
    );
    let tip = "Analysers, then VNAs, then oscilloscopes. A name stands for its whole family.";
    if !form::choice(ui, "Instrument", tip, &mut receiver.instrument, names) {
        return;
    }
    let Some(picked) = shelf.instrument(&receiver.instrument) else {
        receiver.protocol = catalogue::likely_protocol(&receiver.address);
        return;
    };
    picked.fill_in(receiver);
    if is_virtual {
        return;
    }
    if let Some((host, _)) =
        catalogue::network_of(&receiver.address).filter(|_| picked.protocol != Protocol::Shell)
    {
        receiver.address = catalogue::network_address(&host, picked.link, picked.port);
    } else if let Some(device) =
        shelf.attached().iter().find(|device| shelf.instrument_of(device) == Some(picked))
        && receiver.address.is_blank()
    {
        receiver.address = device.address.clone();
    }
}

/// Returns true when the user asks the instrument what it is.
pub fn show(ui: &mut Ui, receiver: &mut ReceiverSetup, shelf: &mut Shelf, hindrance: Option<&str>) -> bool {
    instrument(ui, receiver, shelf);
    let asks = !receiver.address.is_virtual() && address::of_receiver(ui, receiver, shelf, hindrance);
    let known = shelf.instrument(&receiver.instrument);
    let methods = METHODS.into_iter().filter(|method| known.is_none_or(|known| known.can_use(*method)));
    let tip = "How magnitude and phase are measured.";
    variant(ui, "Method", tip, &mut receiver.method, methods.map(|method| (method, method.name())));
    method_settings(ui, &mut receiver.method);
    form::switch(ui, "Probe senses", "", &mut receiver.probe_field, [(Field::H, "H"), (Field::E, "E")]);
    let tip = "IF or resolution bandwidth. An oscilloscope records for four times its inverse.";
    form::frequency(ui, "Bandwidth", tip, &mut receiver.bandwidth_hz);
    instrument_settings(ui, receiver);
    if receiver.protocol == Protocol::RtlTcp {
        crystal_error(ui, &mut receiver.crystal_ppm);
    }
    widgets::expert(ui, |ui| {
        if known.is_none() {
            let protocols = [
                (Protocol::Scpi, "SCPI"),
                (Protocol::Shell, "NanoVNA, LiteVNA or tinySA"),
                (Protocol::RtlTcp, "rtl_tcp"),
            ];
            form::choice(
                ui,
                "Protocol",
                "It is guessed from the address.",
                &mut receiver.protocol,
                protocols,
            );
        }
        address::baud(ui, &mut receiver.address);
        receiver_details(ui, receiver);
    });
    asks
}

fn method_settings(ui: &mut Ui, method: &mut Method) {
    match method {
        Method::TunedReceiver { track_every, search_ppm } => {
            form::count(
                ui,
                "Track every",
                "Points between searches for the drifting peaks.",
                track_every,
                1..=100_000,
            );
            form::number(
                ui,
                "Search",
                "How far to each side a peak is sought.",
                search_ppm,
                "ppm",
                0.0..=1e5,
            );
        }
        Method::Oscilloscope { lo_hz, fundamental_hz } => {
            form::optional(
                ui,
                "Mixer's LO",
                "The local oscillator of a down-converter on both channels.",
                "no mixer",
                lo_hz,
                1e9,
                |ui, f| drop(form::hertz(ui, f)),
            );
            form::optional(
                ui,
                "Fundamental",
                "Refers every harmonic to its phase, so that waveforms can be rebuilt.",
                "each by itself",
                fundamental_hz,
                1e8,
                |ui, f| drop(form::hertz(ui, f)),
            );
        }
        Method::ThreeReadings { shifter, switched } => {
            variant(
                ui,
                "Shifter",
                "What delays the reference for the third reading.",
                shifter,
                [(Shifter::LagDeg(90.0), "A fixed angle"), (Shifter::DelayNs(1.0), "A delay line")],
            );
            match shifter {
                Shifter::LagDeg(degrees) => form::number(ui, "Lag", "", degrees, "°", ANY),
                Shifter::DelayNs(delay) => form::number(ui, "Delay", "", delay, "ns", POSITIVE),
            }
            form::toggle(
                ui,
                "RF switches on the gantry's outputs",
                "Otherwise you are asked to rewire between three passes.",
                switched,
            );
        }
        Method::S21 | Method::MagnitudeOnly => {}
    }
}

/// The settings that only one kind of instrument has.
fn instrument_settings(ui: &mut Ui, receiver: &mut ReceiverSetup) {
    match receiver.method.instrument() {
        InstrumentKind::Vna => {
            form::number(ui, "Source power", "", &mut receiver.power_dbm, "dBm", -100.0..=30.0)
        }
        InstrumentKind::Oscilloscope => {
            form::row(ui, "Scale", "", |ui| {
                form::scaled(ui, &mut receiver.volts_per_division, 1e-3, "mV/div", POSITIVE)
            });
        }
        InstrumentKind::SpectrumAnalyser => {
            form::number(ui, "Attenuation", "", &mut receiver.attenuation_db, "dB", 0.0..=70.0);
            let tip = "The analyser's own, where it has one. It lowers the floor, and overloads sooner.";
            form::toggle(ui, "Its preamplifier", tip, &mut receiver.preamplifier);
            form::switch(
                ui,
                "Detector",
                "",
                &mut receiver.detector,
                [(Detector::Peak, "Peak"), (Detector::Rms, "RMS"), (Detector::Sample, "Sample")],
            );
        }
    }
}

fn crystal_error(ui: &mut Ui, crystal_ppm: &mut Option<i32>) {
    let tip =
        "How fast the dongle's crystal runs, as rtl_test -p measures it. The server keeps what is set here.";
    form::optional(ui, "Crystal's error", tip, "as rtl_tcp has it", crystal_ppm, 0, |ui, ppm| {
        let (lowest, highest) = ReceiverSetup::CRYSTAL_PPM.into_inner();
        let mut shown = f64::from(*ppm);
        form::scaled(ui, &mut shown, 1.0, "ppm", lowest.into()..=highest.into());
        *ppm = shown.round() as i32;
    });
}

fn receiver_details(ui: &mut Ui, receiver: &mut ReceiverSetup) {
    form::count(ui, "Sweeps a point", "They start afresh at each point.", &mut receiver.sweeps, 1..=10_000);
    form::switch(
        ui,
        "Combined by",
        "Max-hold catches bursts, but loses phase.",
        &mut receiver.combine,
        [(Combine::Average, "Average"), (Combine::MaxHold, "Max-hold")],
    );
    form::toggle(
        ui,
        "Three-axis probe, on three inputs",
        "Reads x, y and z in one pass. It needs a four-port VNA or a four-channel oscilloscope.",
        &mut receiver.three_axis,
    );
    form::number(
        ui,
        "Timeout",
        "How long to wait for a reply, beyond the time of the sweep.",
        &mut receiver.timeout_s,
        "s",
        0.01..=3600.0,
    );
}
