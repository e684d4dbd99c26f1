//! The bench: its set-up, the safety rules, the drivers, and the actor that owns the devices.

mod actor;
pub mod check;
mod clock;
pub mod estimate;
mod fault;
pub mod frame;
mod gantry;
pub mod handle;
mod link;
mod live;
pub mod messages;
mod meter;
pub mod plan;
pub mod position_claim;
mod position_memory;
pub mod position_record;
pub mod quick;
pub mod receiver;
mod receiver_link;
mod run;
mod schedule;
pub mod setup;
mod signals;
pub mod simulation;
mod stage;
pub mod status;
mod stretches;
pub mod traffic;
pub mod workspace;

pub use fault::{Device, Fault};
pub use link::{Attached, Resource, attached_devices};
pub use stage::switch_outputs;
