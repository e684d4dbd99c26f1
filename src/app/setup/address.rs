//! Where a device is: typed in one field, or picked from what is plugged in.

use super::shelf::Shelf;
use crate::app::desk::sentence;
use crate::app::widgets::{self, form, hint};
use crate::bench::receiver::catalogue::{self, Instrument};
use crate::bench::receiver::dialect::NetworkLink;
use crate::bench::setup::{Address, Protocol, ReceiverSetup};
use crate::bench::{Attached, Resource};
use eframe::egui::{TextEdit, Ui};

const LINKS: [(NetworkLink, &str); 4] = [
    (NetworkLink::Vxi11, "VXI-11"),
    (NetworkLink::Hislip, "HiSLIP"),
    (NetworkLink::Socket, "Raw socket"),
    (NetworkLink::Vicp, "LeCroy VICP"),
];

/// A menu of the devices that are plugged in and that `suits`. Returns the one that was clicked.
fn plugged_in(ui: &mut Ui, shelf: &mut Shelf, suits: impl Fn(&Attached) -> bool) -> Option<Attached> {
    let mut picked = None;
    let menu = ui.menu_button("Plugged in", |ui| {
        let devices: Vec<&Attached> = shelf.attached().iter().filter(|device| suits(device)).collect();
        for &device in &devices {
            let name = shelf.instrument_of(device).map_or(&device.product, |instrument| &instrument.name);
            if ui.button(format!("{name}  {}", device.address).trim()).clicked() {
                picked = Some(device.clone());
            }
        }
        if devices.is_empty() {
            hint(ui, "No serial or USB device was found.");
        }
    });
    if menu.response.clicked() {
        shelf.look_again();
    }
    picked
}

/// Returns the text whenever it is changed. It is left as typed until the field loses the focus.
fn typed(ui: &mut Ui, address: &Address, example: &str) -> Option<String> {
    let id = ui.scope_id().with("typed address");
    let shown = if address.is_blank() { String::new() } else { address.to_string() };
    let mut text = ui.data(|data| data.get_temp(id)).unwrap_or(shown);
    let tip = "A host's name or IP address, host:port, a serial port, or a VISA resource string. \
               Nothing is contacted until you ask.";
    let field = form::row(ui, "Address", tip, |ui| {
        ui.add(TextEdit::singleline(&mut text).hint_text(example).desired_width(ui.available_width() - 10.0))
    });
    // The example would otherwise pass for the field's name.
    ui.ctx().accesskit_node_builder(field.id, |node| node.set_label("Address"));
    if field.has_focus() {
        ui.data_mut(|data| data.insert_temp(id, text.clone()));
    } else {
        ui.data_mut(|data| data.remove::<String>(id));
    }
    field.changed().then_some(text)
}

pub fn baud(ui: &mut Ui, address: &mut Address) {
    if let Address::Serial { baud, .. } = address {
        form::count(
            ui,
            "Baud rate",
            "Most use 115200; some Marlin printers use 250000.",
            baud,
            300..=4_000_000,
        );
    }
}

/// A controller on a serial port, or behind telnet.
pub fn of_gantry(ui: &mut Ui, address: &mut Address, shelf: &mut Shelf) {
    const TELNET_PORT: u16 = 23;
    let mut new = None;
    if let Some(text) = typed(ui, address, "Serial port, or host") {
        new = Some(catalogue::typed_address(&text, NetworkLink::Socket, TELNET_PORT));
    }
    let is_serial = |device: &Attached| matches!(device.address, Address::Serial { .. });
    if let Some(device) = form::row(ui, "", "", |ui| plugged_in(ui, shelf, is_serial)) {
        new = Some(device.address);
    }
    match (new, &mut *address) {
        // The baud rate stays.
        (Some(Address::Serial { port, .. }), Address::Serial { port: old, .. }) => *old = port,
        (Some(new), _) => *address = new,
        (None, _) => {}
    }
    baud(ui, address);
}

/// Returns true when the user asks the instrument what it is.
pub fn of_receiver(
    ui: &mut Ui,
    setup: &mut ReceiverSetup,
    shelf: &mut Shelf,
    hindrance: Option<&str>,
) -> bool {
    let instrument: Option<Instrument> = shelf.instrument(&setup.instrument).cloned();
    let (link, port) = instrument
        .as_ref()
        .map_or((NetworkLink::Vxi11, catalogue::SCPI_PORT), |known| (known.link, known.port));
    let example = match instrument.as_ref().map(|known| known.protocol) {
        Some(Protocol::Shell) => "Serial port",
        Some(Protocol::RtlTcp) => "Host that runs rtl_tcp",
        _ => "IP address, or VISA string",
    };
    if let Some(text) = typed(ui, &setup.address, example) {
        setup.address = catalogue::typed_address(&text, link, port);
        if instrument.is_none() {
            setup.protocol = catalogue::likely_protocol(&setup.address);
        }
    }
    let (picked, asks) = form::row(ui, "", "", |ui| {
        let picked = plugged_in(ui, shelf, |_| true);
        let blank = setup.address.is_blank().then_some("Give its address first.");
        let identify =
            widgets::press(ui, eframe::egui::Button::new("Identify"), "Identify", hindrance.or(blank));
        (picked, identify.on_hover_text("Connects to the instrument alone, and fills in the rest.").clicked())
    });
    if let Some(device) = picked {
        setup.address = device.address.clone();
        match shelf.instrument_of(&device) {
            Some(known) => known.fill_in(setup),
            None if instrument.is_none() => setup.protocol = catalogue::likely_protocol(&setup.address),
            None => {}
        }
    }
    if let Err(cause) = Resource::of(&setup.address) {
        widgets::warning(ui, &sentence(cause));
    }
    if let Some((host, mut chosen)) =
        catalogue::network_of(&setup.address).filter(|_| setup.protocol == Protocol::Scpi)
    {
        let tip = "VXI-11 and HiSLIP let Stop interrupt a sweep. A raw socket has the usual port of the instrument.";
        if form::choice(ui, "Link", tip, &mut chosen, LINKS) {
            setup.address = catalogue::network_address(&host, chosen, port);
        }
    }
    asks
}
