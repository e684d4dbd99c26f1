//! The bench's form: whose bench it is, its instrument and its gantry.

use super::shelf::Shelf;
use super::{address, receiver};
use crate::app::bench::{AT_WORK, BenchCommand};
use crate::app::desk::Desk;
use crate::app::widgets::form::{self, POSITIVE};
use crate::app::widgets::{self, button, hint, primary, section};
use crate::bench::messages::Task;
use crate::bench::setup::{Address, Firmware, GantrySetup, Setup};
use crate::jobs::demo;
use crate::model::units::MM;
use eframe::egui::Ui;
use lucide_icons::Icon;

#[derive(Default)]
pub struct DevicesForm {
    /// What the connected instrument last said that it is.
    identified: Option<String>,
}

const MOONRAKER_PORT: u16 = 7125;

fn take_bench(setup: &mut Setup, other: Setup) {
    setup.gantry = other.gantry;
    setup.receiver = other.receiver;
    setup.workspace.take_origin_of(&other.workspace);
    setup.workspace.travel = other.workspace.travel;
}

fn whose_bench(ui: &mut Ui, desk: &mut Desk) {
    let setup = &mut desk.document.setup;
    let mut is_virtual = setup.is_virtual();
    let tip = "The virtual bench is simulated inside the program.";
    if form::switch(ui, "Bench", tip, &mut is_virtual, [(false, "My own"), (true, "Virtual")]) {
        take_bench(
            setup,
            if is_virtual { demo::setup() } else { desk.settings.bench.clone().unwrap_or_default() },
        );
    }
    // A project that began with an imported scan has no bench.
    if let Some(last) = desk.settings.bench.as_ref().filter(|last| last.has_bench() && !setup.has_bench())
        && button(ui, Icon::RotateCcw, "Use my last bench", None).clicked()
    {
        take_bench(setup, last.clone().for_another_board());
    }
}

impl DevicesForm {
    /// Fills in the rest, once, when an instrument has said what it is.
    pub fn follow_identity(&mut self, desk: &mut Desk, shelf: &Shelf) {
        let name = desk.bench.status().instrument;
        let receiver = &mut desk.document.setup.receiver;
        if name == self.identified || shelf.instruments().is_empty() {
            return;
        }
        if let Some(instrument) = name.as_deref().and_then(|name| shelf.instrument(name))
            && desk.bench.last_address() == &receiver.address
            && !receiver.address.is_virtual()
        {
            instrument.fill_in(receiver);
        }
        self.identified = name;
    }

    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk, shelf: &mut Shelf) {
        let status = desk.bench.status();
        let is_busy = desk.bench.is_busy().then_some(AT_WORK);
        whose_bench(ui, desk);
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
        section(ui, "Receiver", true, |ui| {
            if let Some(identity) = &status.receiver {
                widgets::success(ui, &identity.replace(',', ", "));
            }
            if receiver::show(ui, &mut desk.document.setup.receiver, shelf, is_busy) {
                desk.drive(BenchCommand::Do(Task::Identify));
            }
        });
        let setup = &mut desk.document.setup;
        let is_virtual = setup.is_virtual();
        section(ui, "Gantry", true, |ui| {
            if let Some(identity) = &status.gantry {
                widgets::success(ui, identity);
            }
            let firmware = setup.gantry.firmware;
            ui.push_id("gantry", |ui| gantry(ui, &mut setup.gantry, is_virtual, shelf));
            if is_virtual && setup.gantry.firmware != firmware {
                demo::suit_firmware(setup);
            }
        });
    }
}

fn gantry(ui: &mut Ui, gantry: &mut GantrySetup, is_virtual: bool, shelf: &mut Shelf) {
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
        other => address::of_gantry(ui, other, shelf),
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
