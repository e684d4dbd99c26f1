//! The virtual bench: simulated devices over one physical model, on loopback TCP or on a simulated clock.
//! It shares no protocol code with the drivers, so that each checks the other.

pub mod board;
pub mod carriage;
pub mod clocked;
mod grbl;
pub mod habits;
mod klipper;
mod lan;
mod litevna;
mod marlin;
mod moonraker;
pub mod ordinary;
mod panel;
pub mod probe;
mod rtl_tcp;
mod scope;
mod scpi;
mod server;
mod shell;
pub mod subject;
mod swept;
pub mod world;

use crate::model::{Error, Result};
#[cfg(test)]
pub use grbl::{Flavour, StartState};
pub use grbl::{GrblOptions, Switches};
#[cfg(test)]
pub use klipper::KlipperHoming;
pub use klipper::KlipperOptions;
pub use lan::Service;
pub use litevna::V2Board;
pub use marlin::MarlinOptions;
use ordinary::Cable;
pub use scope::ScopeModel;
use server::Device;
pub use shell::ShellModel;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
pub use swept::SweptModel;
use tokio::io::DuplexStream;
use tokio::sync::mpsc::Sender;
use world::World;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Model {
    Grbl(GrblOptions),
    Marlin(MarlinOptions),
    Klipper(KlipperOptions),
    Swept(SweptModel),
    Scope(ScopeModel),
    Shell(ShellModel),
    LiteVna(V2Board),
    RtlTcp,
}

impl Model {
    pub fn speaks_vicp(self) -> bool {
        self == Self::Scope(ScopeModel::Lecroy)
    }

    /// Whether it can sit behind a [`Service`].
    pub fn takes_messages(self) -> bool {
        matches!(self, Self::Swept(_) | Self::Scope(_)) && !self.speaks_vicp()
    }

    /// The knobs that a SCPI instrument's last user left wrong.
    #[cfg(test)]
    pub fn leftovers(self) -> Vec<habits::Knob> {
        match self {
            Self::Swept(model) => panel::Panel::new(model.controls()).leftovers(),
            Self::Scope(model) => panel::Panel::new(model.controls()).leftovers(),
            _ => Vec::new(),
        }
    }

    fn build(self) -> Box<dyn Device> {
        match self {
            Self::Grbl(options) => Box::new(grbl::Grbl::new(options)),
            Self::Marlin(options) => Box::new(marlin::Marlin::new(options)),
            Self::Klipper(options) => Box::new(moonraker::Moonraker::new(options)),
            Self::Swept(model) => Box::new(scpi::Scpi::new(swept::Swept::new(model))),
            Self::Scope(model) => Box::new(scpi::Scpi::new(scope::Scope::new(model))),
            Self::Shell(model) => Box::new(shell::Shell::new(model)),
            Self::LiteVna(board) => Box::new(litevna::LiteVna::new(board)),
            Self::RtlTcp => Box::new(rtl_tcp::RtlTcp::new()),
        }
    }
}

/// The devices run until this is dropped.
pub struct VirtualBench {
    runtime: tokio::runtime::Runtime,
    world: Arc<Mutex<World>>,
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot start the virtual bench: {cause}"))
}

impl VirtualBench {
    pub fn new(world: World) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
        Ok(Self { runtime: runtime.map_err(failed)?, world: Arc::new(Mutex::new(world)) })
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn listener(&self) -> std::io::Result<(tokio::net::TcpListener, u16)> {
        let _inside = self.runtime.enter();
        let listener = std::net::TcpListener::bind((std::net::Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        let port = listener.local_addr()?.port();
        Ok((tokio::net::TcpListener::from_std(listener)?, port))
    }

    /// Starts a device on 127.0.0.1 and returns its port.
    pub fn serve_tcp(&self, model: Model) -> Result<u16> {
        let (listener, port) = self.listener().map_err(failed)?;
        self.runtime.spawn(server::listen(listener, model.build(), self.world.clone()));
        Ok(port)
    }

    /// Starts an instrument on 127.0.0.1 and returns its VISA resource string.
    pub fn serve_lan(&self, model: Model, service: Service) -> Result<String> {
        let (listener, port) = self.listener().map_err(failed)?;
        self.runtime.spawn(lan::listen(listener, service, model.build(), self.world.clone()));
        Ok(service.resource(port))
    }

    /// Starts a device on another runtime, whose clock may be simulated. It takes the streams that are sent
    /// to it, over an ordinary cable, and ends with the last sender.
    pub fn serve_on(&self, runtime: &tokio::runtime::Handle, model: Model) -> Sender<DuplexStream> {
        let cable = match model {
            Model::Swept(swept) if !swept.is_vna() => Cable::SLOW_LAN,
            Model::Grbl(_) | Model::Marlin(_) => Cable::SERIAL,
            _ => Cable::LAN,
        };
        let (sender, clients) = tokio::sync::mpsc::channel(1);
        runtime.spawn(ordinary::listen(clients, cable, model.build(), self.world.clone()));
        sender
    }

    /// Starts a device behind a pseudo-terminal and returns the name of its serial port.
    #[cfg(all(test, unix))]
    pub fn serve_pty(&self, model: Model) -> String {
        use tokio_serial::SerialPort;
        let _inside = self.runtime.enter();
        let (mut ours, theirs) = tokio_serial::SerialStream::pair().unwrap();
        let name = theirs.name().unwrap();
        let world = self.world.clone();
        self.runtime.spawn(async move {
            // The terminal lasts only while its far end is open.
            let _theirs = theirs;
            server::converse(&mut ours, model.build().as_mut(), &world).await;
        });
        name
    }
}

#[cfg(test)]
mod transcripts;
