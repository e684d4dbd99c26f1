//! A simulated instrument behind a protocol that carries whole messages.

mod hislip;
mod prologix;
mod vxi11;

use super::habits::Habit;
use super::server::{Device, Output, wake};
use super::world::World;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use tokio::net::TcpListener;
use tokio::sync::Notify;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Service {
    Vxi11,
    Hislip,
    /// A Prologix adapter, with the instrument at [`prologix::ADDRESS`].
    Gpib,
    /// An AR488 in its place, which has been given a Prologix's name.
    #[cfg_attr(not(test), allow(dead_code, reason = "other programs get the Prologix"))]
    Ar488,
}

impl Service {
    pub fn resource(self, port: u16) -> String {
        match self {
            Self::Vxi11 => format!("TCPIP0::127.0.0.1,{port}::inst0::INSTR"),
            Self::Hislip => format!("TCPIP0::127.0.0.1::hislip0,{port}::INSTR"),
            Self::Gpib | Self::Ar488 => {
                format!("PRLGX-TCPIP0::127.0.0.1::{port}::{}::INSTR", prologix::ADDRESS)
            }
        }
    }
}

struct Buffered {
    device: Box<dyn Device>,
    out: Output,
}

/// The instrument, as every connection to it sees it.
struct Instrument {
    buffered: Mutex<Buffered>,
    world: Arc<Mutex<World>>,
    written: Notify,
}

impl Instrument {
    fn lock(&self) -> (MutexGuard<'_, Buffered>, MutexGuard<'_, World>) {
        let buffered = self.buffered.lock().unwrap_or_else(PoisonError::into_inner);
        (buffered, self.world.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn advance(&self, bytes: &[u8]) {
        let (mut buffered, mut world) = self.lock();
        let Buffered { device, out } = &mut *buffered;
        device.advance(bytes, &mut world, out);
    }

    /// A new message interrupts a query whose reply was not read, and that reply is lost.
    fn write(&self, bytes: &[u8], is_last: bool) {
        self.lock().0.out.bytes.clear();
        self.advance(bytes);
        if is_last && !bytes.ends_with(b"\n") {
            self.advance(b"\n");
        }
        self.written.notify_one();
    }

    /// Waits for up to `most` bytes of a reply, and says whether they end it. `None` if the cable is pulled.
    async fn read(&self, most: usize) -> Option<(Vec<u8>, bool)> {
        loop {
            self.advance(&[]);
            let wake_at = {
                let mut buffered = self.lock().0;
                if std::mem::take(&mut buffered.out.hang_up) {
                    return None;
                }
                let bytes = &mut buffered.out.bytes;
                if !bytes.is_empty() {
                    let part = bytes.drain(..most.min(bytes.len())).collect();
                    return Some((part, bytes.is_empty()));
                }
                buffered.device.wake_at()
            };
            tokio::select! {
                () = wake(wake_at) => {}
                () = self.written.notified() => {}
            }
        }
    }

    fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn refuses_courtesies(&self) -> bool {
        self.world().has(Habit::RefusesCourtesies)
    }

    fn clear(&self) {
        let (mut buffered, mut world) = self.lock();
        buffered.device.clear();
        buffered.out = Output::default();
        world.instrument.device_clears += 1;
    }
}

pub async fn listen(
    listener: TcpListener,
    service: Service,
    device: Box<dyn Device>,
    world: Arc<Mutex<World>>,
) {
    let buffered = Mutex::new(Buffered { device, out: Output::default() });
    let instrument = Arc::new(Instrument { buffered, world, written: Notify::new() });
    let port = listener.local_addr().map_or(0, |address| address.port());
    while let Ok((stream, _)) = listener.accept().await {
        let _ = stream.set_nodelay(true);
        let instrument = instrument.clone();
        // A connection that fails has simply ended.
        tokio::spawn(async move {
            match service {
                Service::Vxi11 => vxi11::serve(stream, &instrument, port).await,
                Service::Hislip => hislip::serve(stream, &instrument).await,
                Service::Gpib | Service::Ar488 => prologix::serve(stream, &instrument, service).await,
            }
        });
    }
}
