//! Finds a USBTMC interface and claims it, through the operating system's own USB calls.

use super::resource::UsbName;
use super::usbtmc::{Endpoints, Request};
use async_trait::async_trait;
use nusb::descriptors::TransferType;
use nusb::transfer::{Buffer, Bulk, ControlIn, ControlType, Direction, In, Out, Recipient};
use nusb::{DeviceInfo, Endpoint, Interface, MaybeFuture};
use std::io;
use std::time::Duration;

const APPLICATION_CLASS: u8 = 0xFE;
const TEST_AND_MEASUREMENT: u8 = 3;
const TRANSFER_BYTES: usize = 64 << 10;
const CONTROL_TIMEOUT: Duration = Duration::from_secs(2);

const ACCESS_ADVICE: &str = if cfg!(windows) {
    "It needs the WinUSB driver (see the manual, Instruments)"
} else {
    "Close other programs that use it, and see that you may open it (see the manual, Instruments)"
};

pub struct UsbInstrument {
    pub name: UsbName,
    /// Its maker and model, as it states them.
    pub product: String,
}

fn is_test_and_measurement(class: u8, subclass: u8) -> bool {
    class == APPLICATION_CLASS && subclass == TEST_AND_MEASUREMENT
}

fn name_of(info: &DeviceInfo) -> UsbName {
    let serial = info.serial_number().map(|serial| serial.trim_matches(['\0', ' ']).to_owned());
    UsbName { vendor: info.vendor_id(), product: info.product_id(), serial, interface: None }
}

fn is_instrument(info: &DeviceInfo) -> bool {
    // Windows lists the interfaces of composite devices only.
    #[cfg(windows)]
    if info.interfaces().next().is_none() {
        return info.driver().is_some_and(|driver| driver.eq_ignore_ascii_case("WinUSB"));
    }
    info.interfaces().any(|interface| is_test_and_measurement(interface.class(), interface.subclass()))
}

/// A computer without USB has none.
fn devices() -> impl Iterator<Item = DeviceInfo> {
    nusb::list_devices().wait().into_iter().flatten()
}

/// Reads what the system already knows of each device. Nothing is opened.
pub fn instruments() -> Vec<UsbInstrument> {
    let described = |info: DeviceInfo| {
        let words: Vec<&str> = info.manufacturer_string().into_iter().chain(info.product_string()).collect();
        UsbInstrument { name: name_of(&info), product: words.join(" ") }
    };
    devices().filter(is_instrument).map(described).collect()
}

pub struct UsbEndpoints {
    interface: Interface,
    bulk_out: Endpoint<Bulk, Out>,
    bulk_in: Endpoint<Bulk, In>,
}

impl UsbEndpoints {
    /// Blocks while the system opens the device.
    pub fn claim(wanted: &UsbName) -> io::Result<Self> {
        let found: Vec<DeviceInfo> = devices().filter(|info| wanted.fits(&name_of(info))).collect();
        let info = match &found[..] {
            [info] => info,
            [] => return Err(io::Error::other("no such USB instrument is plugged in")),
            _ => return Err(io::Error::other("several USB instruments fit; add the serial number")),
        };
        let denied = |cause: nusb::Error| io::Error::other(format!("{cause}. {ACCESS_ADVICE}"));
        let device = info.open().wait().map_err(denied)?;
        let number = device
            .active_configuration()?
            .interface_alt_settings()
            .filter(|setting| is_test_and_measurement(setting.class(), setting.subclass()))
            .map(|setting| setting.interface_number())
            .find(|&number| wanted.interface.is_none_or(|wanted| wanted == number))
            .ok_or_else(|| io::Error::other("that USB device has no USBTMC interface"))?;
        let interface = device.detach_and_claim_interface(number).wait().map_err(denied)?;
        let address = |direction: Direction| {
            let descriptor = interface.descriptor()?;
            let mut bulk =
                descriptor.endpoints().filter(|endpoint| endpoint.transfer_type() == TransferType::Bulk);
            bulk.find(|endpoint| endpoint.direction() == direction).map(|endpoint| endpoint.address())
        };
        let (Some(out_address), Some(in_address)) = (address(Direction::Out), address(Direction::In)) else {
            return Err(io::Error::other("its USB interface lacks a bulk endpoint"));
        };
        let bulk_out = interface.endpoint(out_address)?;
        let bulk_in = interface.endpoint(in_address)?;
        Ok(Self { interface, bulk_out, bulk_in })
    }
}

#[async_trait]
impl Endpoints for UsbEndpoints {
    async fn bulk_out(&mut self, bytes: Vec<u8>) -> io::Result<()> {
        self.bulk_out.submit(bytes.into());
        while self.bulk_out.pending() > 0 {
            self.bulk_out.next_complete().await.status?;
        }
        Ok(())
    }

    async fn bulk_in(&mut self, enough: usize) -> io::Result<Vec<u8>> {
        if self.bulk_in.pending() == 0 {
            let packet_bytes = self.bulk_in.max_packet_size().max(1);
            self.bulk_in.submit(Buffer::new(enough.clamp(1, TRANSFER_BYTES).next_multiple_of(packet_bytes)));
        }
        let completion = self.bulk_in.next_complete().await;
        completion.status?;
        Ok(completion.buffer.into_vec())
    }

    async fn control(&mut self, request: Request) -> io::Result<Vec<u8>> {
        let mut control = ControlIn {
            control_type: ControlType::Class,
            recipient: Recipient::Interface,
            request: request.number(),
            value: 0,
            index: self.interface.interface_number().into(),
            length: request.reply_bytes(),
        };
        if let Request::AbortBulkIn { .. } | Request::CheckAbortBulkIn = request {
            control.recipient = Recipient::Endpoint;
            control.index = self.bulk_in.endpoint_address().into();
        }
        if let Request::AbortBulkIn { tag } = request {
            control.value = tag.into();
        }
        Ok(self.interface.control_in(control, CONTROL_TIMEOUT).await?)
    }

    async fn restart(&mut self) -> io::Result<()> {
        self.bulk_in.cancel_all();
        while self.bulk_in.pending() > 0 {
            self.bulk_in.next_complete().await;
        }
        self.bulk_out.cancel_all();
        while self.bulk_out.pending() > 0 {
            self.bulk_out.next_complete().await;
        }
        Ok(self.bulk_out.clear_halt().wait()?)
    }
}
