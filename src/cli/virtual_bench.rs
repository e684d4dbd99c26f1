//! `virtual-bench`: serves a simulated instrument to other programs, on this computer only.

use crate::bench::setup::Address;
use crate::jobs::rig::Rig;
use crate::jobs::studies::Outcome;
use crate::jobs::virtual_instruments;
use crate::model::{Error, Result};
use crate::report::sheet::Sheet;
use crate::sim::{GrblOptions, Model, Service};
use serde::Serialize;
use std::io::Write;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct VirtualBench {
    /// Its name in Setup
    #[arg(long, default_value = "Keysight X-series", value_name = "NAME")]
    instrument: String,
}

/// VISA resource strings. Each link has an instrument of its own, and all see one board.
#[derive(Serialize)]
struct AddressesJson {
    gantry: String,
    socket: String,
    vxi11: Option<String>,
    hislip: Option<String>,
    gpib: Option<String>,
    simulated: bool,
}

fn socket(rig: &mut Rig, model: Model) -> Result<String> {
    match rig.serve(model)? {
        Address::Served(port) if model.speaks_vicp() => Ok(format!("VICP::127.0.0.1,{port}::INSTR")),
        Address::Served(port) => Ok(format!("TCPIP0::127.0.0.1::{port}::SOCKET")),
        other => Ok(other.to_string()),
    }
}

impl VirtualBench {
    pub fn run(self) -> Result<Outcome> {
        let model = virtual_instruments::named(&self.instrument).ok_or_else(|| {
            let names: Vec<&str> = virtual_instruments::ALL.iter().map(|(name, _)| *name).collect();
            Error::invalid(format!(
                "no simulated instrument is called '{}'. There are: {}",
                self.instrument,
                names.join("; ")
            ))
        })?;
        let mut rig = Rig::start(Default::default(), Arc::new(|| {}))?;
        let mut serve =
            |service| model.takes_messages().then(|| rig.simulator()?.serve_lan(model, service)).transpose();
        let addresses = AddressesJson {
            vxi11: serve(Service::Vxi11)?,
            hislip: serve(Service::Hislip)?,
            gpib: serve(Service::Gpib)?,
            socket: socket(&mut rig, model)?,
            gantry: socket(&mut rig, Model::Grbl(GrblOptions::default()))?,
            simulated: true,
        };
        // A script needs the addresses while this is still running.
        let line = serde_json::to_string(&addresses).map_err(Error::invalid)?;
        writeln!(std::io::stdout(), "{line}")
            .map_err(|cause| Error::invalid(format!("cannot print: {cause}")))?;
        super::scan::say("Serving until the input ends, or Ctrl-C.");
        std::io::copy(&mut std::io::stdin(), &mut std::io::sink()).map_err(Error::invalid)?;
        let outcome = Outcome::new(Sheet::new("Virtual bench", true), addresses);
        Ok(Outcome { verbatim: Some(String::new()), ..outcome })
    }
}
