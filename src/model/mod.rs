//! Plain data: units, geometry, scans, probes and photos.

pub mod artwork;
pub mod assembly;
pub mod channel;
pub mod clamp;
pub mod corrections;
pub mod curve;
pub mod dipole_model;
pub mod drawing;
pub mod drive;
pub mod error;
pub mod gap;
pub mod geometry;
mod layers;
pub mod layout;
pub mod limit;
pub mod measurement;
pub mod memory;
pub mod photo;
pub mod probe;
pub mod progress;
pub mod receiver;
pub mod remedy;
pub mod scan;
pub mod side;
pub mod sources;
pub mod state;
pub mod sweeps;
pub mod units;

pub use channel::{Axis, Channel, Field, Quantity};
pub use error::{Error, Result};
pub use geometry::{Area, Position, Xy};
pub use progress::Progress;
pub use remedy::{Remedy, Unstated, Warning};
pub use scan::Scan;

/// An RMS phasor with time dependence e^{+jωt}.
pub type Phasor = num_complex::Complex64;
