//! The serial and USB devices that are plugged in. Listing them opens none.

use super::usb;
use crate::bench::setup::Address;
use tokio_serial::SerialPortType;

#[derive(Clone, Debug, PartialEq)]
pub struct Attached {
    pub address: Address,
    /// Its maker and model, where it states them.
    pub product: String,
    /// Its USB vendor and product numbers.
    pub usb_id: Option<[u16; 2]>,
}

/// USB instruments, then USB serial ports, then the computer's own ports.
pub fn attached_devices() -> Vec<Attached> {
    let mut ports = Vec::new();
    for port in tokio_serial::available_ports().unwrap_or_default() {
        let address = Address::Serial { port: port.port_name, baud: 115_200 };
        ports.push(match port.port_type {
            SerialPortType::UsbPort(usb) => Attached {
                address,
                product: usb.product.unwrap_or_default(),
                usb_id: Some([usb.vid, usb.pid]),
            },
            _ => Attached { address, product: String::new(), usb_id: None },
        });
    }
    ports.sort_by_key(|port| (port.usb_id.is_none(), port.address.to_string()));
    let instruments = usb::instruments().into_iter().map(|instrument| Attached {
        address: Address::Visa(instrument.name.to_string()),
        product: instrument.product,
        usb_id: Some([instrument.name.vendor, instrument.name.product]),
    });
    instruments.chain(ports).collect()
}
