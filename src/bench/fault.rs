//! What can go wrong on the bench.

use crate::model::Error;
use std::fmt;

pub type Result<T> = std::result::Result<T, Fault>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Device {
    Gantry,
    Receiver,
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Gantry => "gantry",
            Self::Receiver => "receiver",
        })
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("cannot reach the {device} at {address}: {cause}. Check the cable, the power and the address")]
    Unreachable { device: Device, address: String, cause: String },
    #[error("the {device} was disconnected ({cause}). Check its cable and power")]
    Disconnected { device: Device, cause: String },
    #[error("the {device} did not answer '{command}' in time. Check it, or raise its timeout")]
    Timeout { device: Device, command: String },
    #[error("the {device} answered '{command}' with {problem}")]
    Malformed { device: Device, command: String, problem: String },
    #[error("the {device} refused: {cause}")]
    Refused { device: Device, cause: String },
    #[error("{0}. The gantry's position is unknown: home it")]
    PositionLost(String),
    #[error("the receiver keeps returning its previous sweep. Check its trigger")]
    StaleSweep,
    #[error("the receiver is overloaded. Add attenuation or lower the gain")]
    Overload,
    #[error(transparent)]
    Other(#[from] Error),
}

impl Fault {
    /// The device whose link can no longer be trusted: a late reply would pass for the next one.
    pub fn broken_link(&self) -> Option<Device> {
        match self {
            Self::Unreachable { device, .. }
            | Self::Disconnected { device, .. }
            | Self::Timeout { device, .. }
            | Self::Malformed { device, .. } => Some(*device),
            _ => None,
        }
    }

    pub fn invalid(cause: impl ToString) -> Self {
        Self::Other(Error::invalid(cause))
    }
}
