//! One module per method: pure functions from data and options to a result.

pub mod adaptive;
pub mod adequacy;
pub mod background;
pub mod calibrate;
pub mod compare;
pub mod compensate;
pub mod correct;
pub mod currents;
pub mod dipoles;
pub mod emission;
pub mod enclosure;
pub mod esm;
pub mod failures;
pub mod families;
pub mod far_field;
pub mod grid;
pub mod hotspots;
pub mod judgement;
pub mod levels;
pub mod lines;
pub mod locate;
mod neighbours;
mod observations;
pub mod phase;
pub mod plane;
pub mod propagate;
pub mod refinement;
pub mod registration;
pub mod slices;
pub mod survey;
pub mod waveform;

#[cfg(test)]
mod tests;
