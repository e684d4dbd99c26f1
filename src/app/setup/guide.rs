//! Beside the bench's form: how the chosen instrument is wired, and what catches its users out.

use super::shelf::Shelf;
use crate::app::desk::Desk;
use crate::app::widgets::diagram::Diagram;
use crate::app::widgets::{self, hint};
use crate::bench::setup::{Method, Protocol, ReceiverSetup};
use eframe::egui::{Label, RichText, Ui};
use lucide_icons::Icon;

const FIRST_STEPS: &str = "Pick your instrument by name, or from what is plugged in. Or type only its address and \
                           press Identify. Live spectrum then shows whether the probe sees the board.";

fn wiring(method: Method) -> &'static str {
    match method {
        Method::MagnitudeOnly => {
            "The amplifier is optional. A probe that could touch the board wants a DC block too."
        }
        Method::ThreeReadings { .. } => "The fixed probe stays anywhere on the board that has every line.",
        Method::S21 => "Port 1 drives the board, which need not be powered. Keep any DC off both ports.",
        Method::TunedReceiver { .. } => {
            "The board runs by itself. The fixed probe stays where it has every line."
        }
        Method::Oscilloscope { .. } => {
            "The board runs by itself. Use plain coaxial cables, and no 10X probes."
        }
    }
}

/// How to make the link work, before the first attempt fails.
fn link_advice(setup: &ReceiverSetup) -> Option<&'static str> {
    if setup.address.is_virtual() {
        return None;
    }
    Some(match setup.protocol {
        Protocol::Shell if cfg!(windows) => {
            "Its USB cable gives a COM port. Close any other program that uses it."
        }
        Protocol::Shell => {
            "Its USB cable gives a serial port, which on Linux needs you in the group dialout."
        }
        Protocol::RtlTcp => "With the dongle on this computer, the address is localhost.",
        Protocol::Scpi if cfg!(windows) => {
            "Its network socket needs no driver. Its USB socket needs WinUSB (see the manual)."
        }
        Protocol::Scpi => {
            "Its network socket needs no driver. On Linux its USB socket needs a udev rule (see the manual)."
        }
    })
}

fn point(ui: &mut Ui, icon: Icon, text: &str) {
    ui.horizontal_top(|ui| {
        ui.label(RichText::new(icon.unicode()).color(crate::app::theme::ACCENT));
        ui.add(Label::new(text).wrap());
    });
}

pub fn show(ui: &mut Ui, desk: &Desk, shelf: &Shelf) {
    let setup = &desk.document.setup.receiver;
    let instrument = shelf.instrument(&setup.instrument);
    ui.horizontal(|ui| {
        ui.heading(instrument.map_or(setup.method.name(), |instrument| &instrument.name));
        if setup.address.is_virtual() {
            widgets::simulated_badge(ui);
        }
    });
    if instrument.is_none() && setup.address.is_blank() {
        hint(ui, FIRST_STEPS);
    }
    ui.add_space(4.0);
    Diagram::of_method(setup.method).show(ui, 58.0);
    point(ui, Icon::Cable, wiring(setup.method));
    if let Some(advice) = link_advice(setup).filter(|_| instrument.is_some()) {
        point(ui, Icon::Plug, advice);
    }
    for trap in instrument.iter().flat_map(|instrument| &instrument.traps) {
        point(ui, Icon::TriangleAlert, trap);
    }
    if let Some(problem) = shelf.problem() {
        widgets::failure(ui, problem);
    }
}
