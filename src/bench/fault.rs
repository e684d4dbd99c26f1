//! What can go wrong on the bench.

use crate::model::Error;
use crate::model::remedy::Remedy;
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
    #[error(
        "nothing answers on the {device}'s port. Check that it is the right port, and turn the instrument off \
         and on: its USB can hang while its screen goes on"
    )]
    Silent { device: Device },
    #[error("the {device} answered '{command}' with {problem}")]
    Malformed { device: Device, command: String, problem: String },
    #[error("the {device} refused: {cause}")]
    Refused { device: Device, cause: String },
    #[error("{0}, so the gantry's position is unknown")]
    PositionLost(String),
    #[error("the controller restarted, so the gantry's position is unknown")]
    Restarted,
    #[error("the gantry was held by {0}")]
    Held(&'static str),
    /// Nothing may move until one of the remedies is taken.
    #[error("{cause}")]
    InDoubt { cause: String, remedies: Vec<Remedy> },
    #[error("the receiver keeps returning its previous sweep. Check its trigger")]
    StaleSweep,
    #[error("the receiver is overloaded. Add attenuation or lower the gain")]
    Overload,
    #[error(transparent)]
    Other(#[from] Error),
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::InDoubt { cause, remedies } => {
                remedies.into_iter().rfold(Error::invalid(cause), Error::cured_by)
            }
            Fault::Other(error) => error,
            other => Error::invalid(other),
        }
    }
}

impl Fault {
    /// The device whose link can no longer be trusted: a late reply would pass for the next one.
    pub fn broken_link(&self) -> Option<Device> {
        match self {
            Self::Unreachable { device, .. }
            | Self::Disconnected { device, .. }
            | Self::Timeout { device, .. }
            | Self::Silent { device }
            | Self::Malformed { device, .. } => Some(*device),
            _ => None,
        }
    }

    /// Whether it came of a check, with the devices in good order.
    pub fn is_refusal_to_move(&self) -> bool {
        matches!(self, Self::Other(_))
    }

    pub fn invalid(cause: impl ToString) -> Self {
        Self::Other(Error::invalid(cause))
    }
}
