//! The gantry and the receiver: where they are, and how phase is measured.

use crate::app::bench::BenchCommand;
use crate::app::desk::Desk;
use crate::app::widgets::diagram::Diagram;
use crate::app::widgets::form::{self, ANY, POSITIVE};
use crate::app::widgets::{self, button, hint, primary, section};
use crate::bench::messages::Task;
use crate::bench::serial_ports;
use crate::bench::setup::{
    Address, Combine, Detector, Firmware, GantrySetup, InstrumentKind, Method, Protocol, ReceiverSetup,
    Shifter,
};
use crate::jobs::demo;
use crate::jobs::slot::Slot;
use crate::model::Field;
use crate::model::units::MM;
use eframe::egui::{TextEdit, Ui};
use lucide_icons::Icon;
use std::mem::discriminant;

#[derive(Default)]
pub struct DevicesForm {
    ports: Option<Slot<(), Vec<String>>>,
}

const MOONRAKER_PORT: u16 = 7125;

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

impl DevicesForm {
    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let status = desk.bench.status();
        let is_busy = desk.bench.is_busy().then_some("The bench is at work.");
        let setup = &mut desk.document.setup;
        let mut is_virtual = setup.is_virtual();
        if form::switch(
            ui,
            "Bench",
            "The virtual bench is simulated inside the program.",
            &mut is_virtual,
            [(false, "My own"), (true, "Virtual")],
        ) {
            let other =
                if is_virtual { demo::setup() } else { desk.settings.bench.clone().unwrap_or_default() };
            setup.gantry = other.gantry;
            setup.receiver = other.receiver;
            setup.workspace.take_origin_of(&other.workspace);
            setup.workspace.travel = other.workspace.travel;
        }
        ui.horizontal(|ui| {
            if primary(ui, Icon::Plug, "Connect", is_busy) {
                desk.drive(BenchCommand::Do(Task::Connect));
            }
            let nothing =
                (status.gantry.is_none() && status.receiver.is_none()).then_some("Nothing is connected.");
            if button(ui, Icon::Unplug, "Disconnect", is_busy.or(nothing)).clicked() {
                desk.drive(BenchCommand::Do(Task::Disconnect));
            }
        });
        ui.separator();
        let ports = self.ports.get_or_insert_with(|| Slot::new(&desk.waker));
        ports.poll();
        let setup = &mut desk.document.setup;
        section(ui, "Gantry", true, |ui| {
            status.gantry.iter().for_each(|identity| widgets::success(ui, identity));
            let firmware = setup.gantry.firmware;
            gantry(ui, &mut setup.gantry, is_virtual, ports);
            if is_virtual && setup.gantry.firmware != firmware {
                demo::suit_firmware(setup);
            }
        });
        section(ui, "Receiver", true, |ui| {
            status.receiver.iter().for_each(|identity| widgets::success(ui, identity));
            receiver(ui, &mut setup.receiver, is_virtual, ports);
        });
    }
}

fn address(ui: &mut Ui, address: &mut Address, usual_port: u16, ports: &mut Slot<(), Vec<String>>) {
    let mut links = vec![
        (Address::Serial { port: String::new(), baud: 115_200 }, "Serial or USB"),
        (Address::Tcp { host: String::new(), port: usual_port }, "Network"),
    ];
    links.extend(
        (usual_port != 23)
            .then(|| (Address::Vicp { host: String::new(), port: 1861 }, "Network, LeCroy VICP")),
    );
    variant(ui, "Link", "", address, links);
    match address {
        Address::Tcp { host, port } | Address::Vicp { host, port } => {
            form::text(
                ui,
                "Host",
                "Its name or IP address. Nothing is contacted until you press Connect.",
                host,
            );
            form::count(
                ui,
                "TCP port",
                "Most SCPI instruments use 5025; Rigol uses 5555, Tektronix 4000 and LibreVNA 19542.",
                port,
                1..=65_535,
            );
        }
        Address::Serial { port, baud } => {
            form::row(ui, "Serial port", "", |ui| {
                ui.add(TextEdit::singleline(port).desired_width(120.0));
                let list = ui.menu_button("Ports", |ui| {
                    ports
                        .value()
                        .into_iter()
                        .flatten()
                        .for_each(|name| drop(ui.selectable_value(port, name.clone(), name)));
                    if ports.value().is_none_or(Vec::is_empty) {
                        hint(ui, "No serial port was found.");
                    }
                });
                if list.response.clicked() {
                    ports.queue((), |_| Ok(serial_ports()));
                }
            });
            form::count(
                ui,
                "Baud rate",
                "GRBL uses 115200; some Marlin printers use 250000.",
                baud,
                300..=4_000_000,
            );
        }
        Address::Virtual | Address::Served(_) => {}
    }
}

fn gantry(ui: &mut Ui, gantry: &mut GantrySetup, is_virtual: bool, ports: &mut Slot<(), Vec<String>>) {
    let firmwares = [
        (Firmware::Grbl, "GRBL, grblHAL or FluidNC"),
        (Firmware::Marlin, "Marlin (3-D printer)"),
        (Firmware::Klipper, "Klipper, through Moonraker"),
        (Firmware::ByHand, "None: by hand"),
    ];
    let was_klipper = gantry.firmware == Firmware::Klipper;
    form::choice(ui, "Controller", "", &mut gantry.firmware, firmwares);
    let is_klipper = gantry.firmware == Firmware::Klipper;
    if !is_virtual && is_klipper && !was_klipper {
        gantry.address = Address::Tcp { host: String::new(), port: MOONRAKER_PORT };
    }
    if gantry.firmware == Firmware::ByHand {
        return hint(ui, "The scan asks you to hold the probe at each position.");
    }
    match &mut gantry.address {
        _ if is_virtual => {}
        Address::Tcp { host, port } if is_klipper => {
            form::text(ui, "Host", "The printer's name or IP address.", host);
            form::count(ui, "TCP port", "Moonraker's, which is usually 7125.", port, 1..=65_535);
            let tip = "Only if Moonraker does not trust this computer. It is stored in the project.";
            form::text(ui, "API key", tip, &mut gantry.api_key);
        }
        other => address(ui, other, 23, ports),
    }
    form::toggle(
        ui,
        "It has no homing switches",
        "It is then never homed, whatever its firmware believes. GRBL with homing turned off needs no tick.",
        &mut gantry.no_switches,
    );
    form::row(ui, "Speed", "", |ui| form::scaled(ui, &mut gantry.speed_m_s, MM, "mm/s", POSITIVE));
    widgets::expert(ui, |ui| {
        form::toggle(
            ui,
            "Axis A turns the probe",
            "0° senses x and 90° senses y. Without it you are asked to turn the probe between passes.",
            &mut gantry.rotation_axis,
        );
        form::toggle(
            ui,
            "Z homes upward",
            "Only for firmware that does not report its homing direction. If this is wrong, homing \
             drives the probe into the board.",
            &mut gantry.z_homes_up,
        );
        form::number(
            ui,
            "Timeout",
            "How long to wait for a reply, beyond the time of the move.",
            &mut gantry.timeout_s,
            "s",
            0.01..=3600.0,
        );
    });
}

fn receiver(ui: &mut Ui, receiver: &mut ReceiverSetup, is_virtual: bool, ports: &mut Slot<(), Vec<String>>) {
    variant(
        ui,
        "Method",
        "How magnitude and phase are measured.",
        &mut receiver.method,
        METHODS.map(|method| (method, method.name())),
    );
    Diagram::of_method(receiver.method).show(ui, 44.0);
    method_settings(ui, &mut receiver.method);
    if receiver.method.instrument() == InstrumentKind::Oscilloscope {
        receiver.protocol = Protocol::Scpi;
    } else {
        form::choice(
            ui,
            "Protocol",
            "A SCPI instrument's dialect is chosen from its identity.",
            &mut receiver.protocol,
            [(Protocol::Scpi, "SCPI"), (Protocol::Shell, "NanoVNA or tinySA")],
        );
    }
    if !is_virtual {
        address(ui, &mut receiver.address, 5025, ports);
    }
    form::switch(ui, "Probe senses", "", &mut receiver.probe_field, [(Field::H, "H"), (Field::E, "E")]);
    form::frequency(
        ui,
        "Bandwidth",
        "IF or resolution bandwidth. An oscilloscope records for four times its inverse.",
        &mut receiver.bandwidth_hz,
    );
    instrument_settings(ui, receiver);
    widgets::expert(ui, |ui| receiver_details(ui, receiver));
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
