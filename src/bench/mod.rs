//! The bench: its set-up, the safety rules, the drivers, and the actor that owns the devices.

pub mod actor;
pub mod estimate;
mod fault;
mod gantry;
mod link;
pub mod messages;
mod meter;
pub mod plan;
pub mod receiver;
mod run;
mod schedule;
pub mod setup;
mod stage;
pub mod traffic;
pub mod workspace;

pub use fault::{Device, Fault};
pub use link::serial_ports;
