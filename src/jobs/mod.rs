//! The calls that both faces make, and the threads that keep them off the window's.

pub mod after_fix;
pub mod benchmark;
pub mod demo;
pub mod disk;
pub mod document;
pub mod edits;
pub mod handover;
pub mod launch;
pub mod mounted;
pub mod next_scan;
pub mod recipe;
pub mod record;
pub mod rig;
pub mod settings;
pub mod slot;
pub mod stamp;
pub mod states;
pub mod store;
pub mod studies;
mod trials;
mod turning;
pub mod virtual_instruments;

#[cfg(test)]
pub mod tests;
