//! A further measurement that would settle a verdict.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Measurement {
    OtherOrientation,
    ElectricField,
    MagneticField,
    Phase,
    FinerStep,
    LargerArea,
    LowerNoise,
    CalibrateProbe,
    /// The current on the cable, with a clamp slid along it.
    Clamp,
    /// There is no reading at a frequency that matters.
    Frequencies,
    /// There are too many lines to estimate: take them one band at a time.
    NarrowerBand,
    /// With the board's power off.
    BoardOff,
    /// The other side of the board.
    Back,
    /// An area that takes in the board's outline.
    WholeBoard,
    /// With the standard's bandwidth, and the peak detector.
    AsTheStandard,
    /// Holding the highest of several sweeps at each point.
    MaxHold,
    /// Each source's hot spot again, after a fix.
    HotSpots,
    /// The level is too close to the limit for any scan to tell.
    Antenna,
}
