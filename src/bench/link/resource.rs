//! VISA resource strings, and the transport that each one opens.

use super::transport::{Stream, Transport, Wire};
use super::{hislip, prologix, serial, usb, usbtmc, vicp, vxi11};
use crate::bench::setup::Address;
use crate::bench::simulation::Outlet;
use std::net::Ipv4Addr;
use std::str::FromStr;
use std::{fmt, io};
use tokio::net::TcpStream;

/// A resource string has no place for a baud rate, and USB serial devices ignore it.
const USUAL_BAUD: u32 = 115_200;
const HIGHEST_GPIB_ADDRESS: u8 = 30;

#[derive(Clone, Debug, PartialEq)]
pub struct UsbName {
    pub vendor: u16,
    pub product: u16,
    pub serial: Option<String>,
    pub interface: Option<u8>,
}

impl UsbName {
    pub fn fits(&self, found: &Self) -> bool {
        let is_same =
            |wanted: &String| found.serial.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(wanted));
        self.vendor == found.vendor
            && self.product == found.product
            && self.serial.as_ref().is_none_or(is_same)
    }
}

impl fmt::Display for UsbName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "USB0::0x{:04X}::0x{:04X}::", self.vendor, self.product)?;
        if let Some(serial) = &self.serial {
            write!(f, "{serial}::")?;
        }
        f.write_str("INSTR")
    }
}

/// Something that carries plain bytes.
#[derive(Clone, Debug, PartialEq)]
pub enum Port {
    Tcp { host: String, port: u16 },
    Serial { name: String, baud: u32 },
    Simulated(Outlet),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Resource {
    Raw(Port),
    Vicp(Port),
    /// Without a port, the port mapper is asked.
    Vxi11 {
        host: String,
        port: Option<u16>,
        device: String,
    },
    Hislip {
        port: Port,
        device: String,
    },
    Usb(UsbName),
    Gpib {
        adapter: Port,
        address: u8,
    },
}

impl Port {
    fn tcp(host: &str, port: u16) -> Self {
        Self::Tcp { host: host.trim().trim_matches(['[', ']']).to_owned(), port }
    }

    /// VISA numbers a computer's own serial ports from 1.
    fn serial(name: &str) -> Self {
        let name = match name.parse::<u16>() {
            Ok(number) if cfg!(windows) => format!("COM{number}"),
            Ok(number) => format!("/dev/ttyS{}", number.saturating_sub(1)),
            Err(_) => name.to_owned(),
        };
        Self::Serial { name, baud: USUAL_BAUD }
    }

    fn place(&self) -> &str {
        match self {
            Self::Tcp { host, .. } => host,
            Self::Serial { name, .. } => name,
            Self::Simulated(_) => "the virtual bench",
        }
    }

    async fn open(&self) -> io::Result<Box<dyn Stream>> {
        match self {
            Self::Tcp { host, port } => {
                let stream = TcpStream::connect((host.as_str(), *port)).await?;
                stream.set_nodelay(true)?;
                Ok(Box::new(stream))
            }
            Self::Simulated(outlet) => Ok(Box::new(outlet.plug_in().await?)),
            Self::Serial { name, baud } => Ok(Box::new(serial::open(name, *baud)?)),
        }
    }
}

impl Resource {
    /// `None` while the address is blank.
    pub fn of(address: &Address) -> Result<Option<Self>, String> {
        if address.is_blank() {
            return Ok(None);
        }
        Ok(Some(match address {
            Address::Tcp { host, port } => Self::Raw(Port::tcp(host, *port)),
            Address::Vicp { host, port } => Self::Vicp(Port::tcp(host, *port)),
            Address::Serial { port, baud } => {
                Self::Raw(Port::Serial { name: port.trim().into(), baud: *baud })
            }
            Address::Visa(text) => text.parse()?,
            Address::Served(port) => Self::Raw(Port::tcp(&Ipv4Addr::LOCALHOST.to_string(), *port)),
            Address::Wired(outlet) => Self::Raw(Port::Simulated(outlet.clone())),
            Address::Virtual => return Ok(None),
        }))
    }

    /// The host or the serial port.
    pub fn place(&self) -> Option<&str> {
        match self {
            Self::Raw(port) | Self::Vicp(port) | Self::Hislip { port, .. } => Some(port.place()),
            Self::Gpib { adapter, .. } => Some(adapter.place()),
            Self::Vxi11 { host, .. } => Some(host),
            Self::Usb(_) => None,
        }
    }

    pub fn is_serial(&self) -> bool {
        matches!(self, Self::Raw(Port::Serial { .. }))
    }

    pub fn raw_port(&self) -> Option<u16> {
        match self {
            Self::Raw(Port::Tcp { port, .. }) => Some(*port),
            _ => None,
        }
    }

    /// The link, in the user's words.
    pub fn description(&self) -> String {
        match self {
            Self::Raw(Port::Tcp { port, .. }) => format!("a raw socket on port {port}"),
            Self::Raw(Port::Simulated(_)) => "a simulated link".into(),
            Self::Raw(Port::Serial { .. }) => "a serial port".into(),
            Self::Vicp(_) => "VICP".into(),
            Self::Vxi11 { .. } => "VXI-11".into(),
            Self::Hislip { .. } => "HiSLIP".into(),
            Self::Usb(_) => "USBTMC".into(),
            Self::Gpib { address, .. } => format!("GPIB address {address}, through a Prologix adapter"),
        }
    }

    pub async fn open(&self) -> io::Result<Box<dyn Transport>> {
        Ok(match self {
            Self::Raw(port) => Box::new(Wire::new(port.open().await?)),
            Self::Vicp(port) => Box::new(vicp::Vicp::new(port.open().await?)),
            Self::Vxi11 { host, port, device } => {
                let port = match *port {
                    Some(port) => port,
                    None => vxi11::core_port(Port::tcp(host, vxi11::PORT_MAPPER_PORT).open().await?).await?,
                };
                Box::new(vxi11::Vxi11::open(Port::tcp(host, port).open().await?, device).await?)
            }
            Self::Hislip { port, device } => {
                Box::new(hislip::Hislip::open(port.open().await?, port.open(), device).await?)
            }
            Self::Usb(name) => {
                let firmware = usbtmc::Firmware::of(name.vendor, name.product);
                let name = name.clone();
                let endpoints =
                    tokio::task::spawn_blocking(move || usb::UsbEndpoints::claim(&name)).await??;
                Box::new(usbtmc::Usbtmc::new(endpoints, firmware))
            }
            Self::Gpib { adapter, address } => {
                Box::new(prologix::Prologix::open(adapter.open().await?, *address).await?)
            }
        })
    }
}

/// Splits at `::`, but not inside the brackets of an IPv6 address.
fn fields(text: &str) -> Vec<&str> {
    let mut fields = Vec::new();
    let mut rest = text;
    loop {
        let skipped = if rest.starts_with('[') { rest.find(']').unwrap_or(0) } else { 0 };
        let Some(end) = rest[skipped..].find("::").map(|end| end + skipped) else {
            fields.push(rest);
            return fields;
        };
        fields.push(&rest[..end]);
        rest = &rest[end + 2..];
    }
}

fn after<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

fn usb_id(text: &str) -> Option<u16> {
    match after(text, "0x") {
        Some(digits) => u16::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// Splits `name,port`.
fn with_port(text: &str) -> Option<(&str, Option<u16>)> {
    match text.split_once(',') {
        Some((name, port)) => Some((name, Some(port.parse().ok()?))),
        None => Some((text, None)),
    }
}

fn network_instrument(host: &str, device: &str) -> Option<Resource> {
    let (host, port) = with_port(host)?;
    if after(device, "hislip").is_some() {
        let (device, own_port) = with_port(device)?;
        let port = Port::tcp(host, own_port.or(port).unwrap_or(hislip::PORT));
        return Some(Resource::Hislip { port, device: device.into() });
    }
    Some(Resource::Vxi11 { host: host.trim_matches(['[', ']']).into(), port, device: device.into() })
}

fn gpib(adapter: Port, address: &str) -> Option<Resource> {
    let address = address.parse().ok().filter(|&address| address <= HIGHEST_GPIB_ADDRESS)?;
    Some(Resource::Gpib { adapter, address })
}

fn usb_instrument(vendor: &str, product: &str, rest: &[&str]) -> Option<Resource> {
    let interface = match rest {
        [] | [_] => None,
        [_, interface] => Some(interface.parse().ok()?),
        _ => return None,
    };
    let serial = rest.first().filter(|serial| !serial.is_empty()).map(|serial| (*serial).to_owned());
    Some(Resource::Usb(UsbName { vendor: usb_id(vendor)?, product: usb_id(product)?, serial, interface }))
}

fn parse(interface: &str, fields: &[&str]) -> Option<Resource> {
    if let (Some(name), []) = (after(interface, "ASRL"), fields) {
        return Some(Resource::Raw(Port::serial(name)));
    }
    let kind = interface.trim_end_matches(|c: char| c.is_ascii_digit()).to_ascii_uppercase();
    match (kind.as_str(), fields) {
        ("TCPIP", [host, port, class]) if class.eq_ignore_ascii_case("SOCKET") => {
            Some(Resource::Raw(Port::tcp(host, port.parse().ok()?)))
        }
        ("TCPIP", [host]) => network_instrument(host, "inst0"),
        ("TCPIP", [host, device]) if device.starts_with(char::is_alphabetic) => {
            network_instrument(host, device)
        }
        ("VICP", [host]) => {
            let (host, port) = with_port(host)?;
            Some(Resource::Vicp(Port::tcp(host, port.unwrap_or(vicp::PORT))))
        }
        ("USB", [vendor, product, rest @ ..]) => usb_instrument(vendor, product, rest),
        ("PRLGX-TCPIP", [host, address]) => gpib(Port::tcp(host, prologix::PORT), address),
        ("PRLGX-TCPIP", [host, port, address]) => gpib(Port::tcp(host, port.parse().ok()?), address),
        ("PRLGX-ASRL", [name, address]) => gpib(Port::serial(name), address),
        _ => None,
    }
}

impl FromStr for Resource {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut fields = fields(text.trim());
        let interface = fields.remove(0);
        fields.pop_if(|class| class.eq_ignore_ascii_case("INSTR"));
        if let (Some(_), [address, ..]) = (after(interface, "GPIB"), &fields[..]) {
            return Err(format!(
                "'{text}' does not say where the GPIB adapter is. Write PRLGX-ASRL::PORT::{address}::INSTR for \
                 one on USB, or PRLGX-TCPIP::HOST::{address}::INSTR for one on the network"
            ));
        }
        parse(interface, &fields).filter(|resource| resource.place() != Some("")).ok_or_else(|| {
            format!(
                "'{text}' is not a VISA resource string such as TCPIP::HOST::INSTR, TCPIP::HOST::5025::SOCKET \
                 or USB::0x1AB1::0x0960::SERIAL::INSTR"
            )
        })
    }
}
