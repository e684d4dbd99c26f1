//! The instruments that can be picked by name, and how each is usually reached.

use super::dialect::{Dialect, NetworkLink};
use crate::bench::link::{Attached, Resource};
use crate::bench::setup::{Address, InstrumentKind, Method, Protocol, ReceiverSetup};

pub const TINYSA: &str = "tinySA";
pub const TINYSA_ULTRA: &str = "tinySA Ultra";
pub const NANOVNA: &str = "NanoVNA";
pub const LITEVNA: &str = "LiteVNA or NanoVNA V2";
pub const RTL_SDR: &str = "RTL-SDR";

pub const SCPI_PORT: u16 = 5025;
const RTL_TCP_PORT: u16 = 1234;
const VICP_PORT: u16 = 1861;
const BAUD: u32 = 115_200;
/// The USB serial port of every NanoVNA V2 and LiteVNA.
const LITEVNA_USB_ID: [u16; 2] = [0x04B4, 0x0008];

const TINYSA_TRAPS: [&str; 3] = [
    "Keep the input under +6 dBm, and free of DC. A preamplifier's output can be more.",
    "Leave its screen and buttons alone during a scan, since a touch breaks off the sweep.",
    "It is slow at narrow bandwidths: 300 MHz takes a minute or more at 10 kHz. Give it a list of lines.",
];

#[derive(Clone, Debug, PartialEq)]
pub struct Instrument {
    pub name: String,
    pub kind: InstrumentKind,
    pub protocol: Protocol,
    pub link: NetworkLink,
    /// Of its raw socket.
    pub port: u16,
    pub has_lone_receiver: bool,
    pub traps: Vec<String>,
}

fn small(name: &str, kind: InstrumentKind, protocol: Protocol, traps: &[&[&str]]) -> Instrument {
    Instrument {
        name: name.into(),
        kind,
        protocol,
        link: NetworkLink::Socket,
        port: RTL_TCP_PORT,
        has_lone_receiver: false,
        traps: traps.concat().into_iter().map(str::to_owned).collect(),
    }
}

/// By kind, and then by name.
pub fn all(dialects: &[Dialect]) -> Vec<Instrument> {
    use InstrumentKind::{SpectrumAnalyser, Vna};
    let source = "Its source cannot be turned off, so it drives the board for as long as it is on.";
    let basic = "Use its LOW input, which ends at 350 MHz.";
    let ultra = "Above 800 MHz it needs Ultra mode, from its CONFIG menu.";
    let nanovna = "Calibrate it over the scan's frequencies, with a through. Its noise rises above 300 MHz.";
    let litevna = "Its screen's calibration does not reach USB. Calibrate the probe through it.";
    let rtl_sdr = [
        "Start rtl_tcp first, on this computer or over a cable: it sends 4 MB a second.",
        "Under 50 kHz of bandwidth, correct its crystal's error, here or with rtl_tcp's -P. Otherwise lines read low.",
        "It takes a list of lines, at about a quarter of a second each, and no sweep.",
        "Its levels are relative. Calibrate the probe through it, and keep the attenuation that you used then.",
        "A strong line anywhere in its range can overload it, or show as a false one.",
    ];
    let mut instruments = vec![
        small(TINYSA, SpectrumAnalyser, Protocol::Shell, &[&[basic], &TINYSA_TRAPS]),
        small(TINYSA_ULTRA, SpectrumAnalyser, Protocol::Shell, &[&[ultra], &TINYSA_TRAPS]),
        small(NANOVNA, Vna, Protocol::Shell, &[&[nanovna, source]]),
        small(LITEVNA, Vna, Protocol::Shell, &[&[litevna, source]]),
        small(RTL_SDR, SpectrumAnalyser, Protocol::RtlTcp, &[&rtl_sdr]),
    ];
    for dialect in dialects {
        // A user's dialect comes first, and hides a built-in one of its name.
        if instruments.iter().all(|known| known.name != dialect.name) {
            instruments.push(Instrument {
                name: dialect.name.clone(),
                kind: dialect.kind,
                protocol: Protocol::Scpi,
                link: dialect.link,
                port: dialect.port.unwrap_or(SCPI_PORT),
                has_lone_receiver: dialect.lone_receiver.is_some(),
                traps: dialect.traps.clone(),
            });
        }
    }
    instruments.sort_by_key(|instrument| {
        (instrument.kind != SpectrumAnalyser, instrument.kind != Vna, instrument.name.to_lowercase())
    });
    instruments
}

impl Instrument {
    pub fn can_use(&self, method: Method) -> bool {
        method.instrument() == self.kind
            && (self.has_lone_receiver || !matches!(method, Method::TunedReceiver { .. }))
    }

    /// Fills in what follows from choosing it. The address stays.
    pub fn fill_in(&self, setup: &mut ReceiverSetup) {
        setup.instrument.clone_from(&self.name);
        setup.protocol = self.protocol;
        if !self.can_use(setup.method) {
            let usual = ReceiverSetup::default();
            setup.method = match self.kind {
                InstrumentKind::Vna => Method::S21,
                InstrumentKind::SpectrumAnalyser => Method::MagnitudeOnly,
                InstrumentKind::Oscilloscope => Method::Oscilloscope { lo_hz: None, fundamental_hz: None },
            };
            setup.bandwidth_hz = if self.kind == InstrumentKind::Vna { 1e3 } else { usual.bandwidth_hz };
            setup.combine = usual.combine;
            setup.three_axis = false;
        }
    }
}

pub fn network_address(host: &str, link: NetworkLink, port: u16) -> Address {
    let bracketed = if host.contains(':') { format!("[{host}]") } else { host.to_owned() };
    match link {
        NetworkLink::Vxi11 => Address::Visa(format!("TCPIP0::{bracketed}::inst0::INSTR")),
        NetworkLink::Hislip => Address::Visa(format!("TCPIP0::{bracketed}::hislip0::INSTR")),
        NetworkLink::Socket => Address::Tcp { host: host.into(), port },
        NetworkLink::Vicp => Address::Vicp { host: host.into(), port: VICP_PORT },
    }
}

/// Makes an address of what the user typed: a serial port, a host, `host:port`, or a VISA resource string.
/// A bare host gets `link`, and `usual_port` if that is a raw socket.
pub fn typed_address(text: &str, link: NetworkLink, usual_port: u16) -> Address {
    let text = text.trim();
    let is_com_port =
        text.to_uppercase().strip_prefix("COM").is_some_and(|number| number.parse::<u16>().is_ok());
    if is_com_port || text.starts_with(['/', '\\']) {
        return Address::Serial { port: text.into(), baud: BAUD };
    }
    let is_ipv6 = text.parse::<std::net::Ipv6Addr>().is_ok();
    if text.is_empty() || text.contains("::") && !is_ipv6 {
        return Address::Visa(text.into());
    }
    if let Some((host, port)) = text.rsplit_once(':').filter(|_| !is_ipv6)
        && let Ok(port) = port.parse()
    {
        let host = host.to_owned();
        return if port == VICP_PORT || link == NetworkLink::Vicp {
            Address::Vicp { host, port }
        } else {
            Address::Tcp { host, port }
        };
    }
    network_address(text, link, usual_port)
}

/// The host and the link of an instrument that is itself on the network.
pub fn network_of(address: &Address) -> Option<(String, NetworkLink)> {
    let resource = Resource::of(address).ok()??;
    let link = match resource {
        Resource::Vxi11 { .. } => NetworkLink::Vxi11,
        Resource::Hislip { .. } => NetworkLink::Hislip,
        Resource::Vicp(_) => NetworkLink::Vicp,
        _ => resource.raw_port().map(|_| NetworkLink::Socket)?,
    };
    Some((resource.place()?.to_owned(), link))
}

/// The protocol to try where only the address is known. The instrument then says what it is.
pub fn likely_protocol(address: &Address) -> Protocol {
    match Resource::of(address) {
        Ok(Some(resource)) if resource.is_serial() => Protocol::Shell,
        Ok(Some(resource)) if resource.raw_port() == Some(RTL_TCP_PORT) => Protocol::RtlTcp,
        _ => Protocol::Scpi,
    }
}

/// The name of a device that is plugged in, where its USB description gives it away.
pub fn name_of<'a>(device: &Attached, dialects: &'a [Dialect]) -> Option<&'a str> {
    let product = device.product.to_lowercase();
    if device.usb_id == Some(LITEVNA_USB_ID) {
        return Some(LITEVNA);
    }
    let small = [("tinysa4", TINYSA_ULTRA), ("tinysa", TINYSA), ("nanovna", NANOVNA)];
    if let Some((_, name)) = small.into_iter().find(|(word, _)| product.contains(word)) {
        return Some(name);
    }
    let is_it =
        |dialect: &&Dialect| product.split(' ').any(|model| dialect.matches(&format!("{product},{model}")));
    dialects.iter().find(is_it).map(|dialect| dialect.name.as_str())
}
