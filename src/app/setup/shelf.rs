//! The instruments that can be picked and the devices that are plugged in, found off the window's thread.

use crate::app::desk::Desk;
use crate::bench::receiver::catalogue::{self, Instrument};
use crate::bench::receiver::dialect::Dialect;
use crate::bench::{Attached, attached_devices};
use crate::jobs::slot::Slot;
use std::path::PathBuf;

struct Stock {
    dialects: Vec<Dialect>,
    instruments: Vec<Instrument>,
    attached: Vec<Attached>,
    /// Why the user's own dialects are missing.
    problem: Option<String>,
}

pub struct Shelf {
    slot: Slot<(), Stock>,
    dialect_folder: Option<PathBuf>,
}

impl Shelf {
    pub fn new(desk: &Desk) -> Self {
        let mut shelf = Self { slot: Slot::new(&desk.waker), dialect_folder: desk.bench.dialect_folder() };
        shelf.look_again();
        shelf
    }

    pub fn look_again(&mut self) {
        let folder = self.dialect_folder.clone();
        self.slot.queue((), move |_| {
            let own = Dialect::all(folder.as_deref());
            let problem = own.as_ref().err().map(ToString::to_string);
            let dialects = own.or_else(|_| Dialect::all(None))?;
            Ok(Stock {
                instruments: catalogue::all(&dialects),
                dialects,
                attached: attached_devices(),
                problem,
            })
        });
    }

    pub fn poll(&mut self) {
        self.slot.poll();
    }

    pub fn instruments(&self) -> &[Instrument] {
        self.slot.value().map_or(&[], |stock| &stock.instruments)
    }

    pub fn attached(&self) -> &[Attached] {
        self.slot.value().map_or(&[], |stock| &stock.attached)
    }

    pub fn problem(&self) -> Option<&str> {
        self.slot.value()?.problem.as_deref()
    }

    pub fn instrument(&self, name: &str) -> Option<&Instrument> {
        self.instruments().iter().find(|instrument| instrument.name == name)
    }

    pub fn instrument_of(&self, device: &Attached) -> Option<&Instrument> {
        self.instrument(catalogue::name_of(device, &self.slot.value()?.dialects)?)
    }
}
