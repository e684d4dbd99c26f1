//! The steps laid over a raw scan. The readings themselves are never edited.

use super::probe::{ChainPart, Probe};
use super::scan::ScanId;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Corrections {
    /// Leaves in the drift that visits to a reference point measured.
    pub keep_drift: bool,
    /// A scan of the same project, subtracted in power.
    pub background: Option<ScanId>,
    pub chain: Vec<ChainPart>,
    /// A copy, so that the scan does not change with the library.
    pub probe: Option<Probe>,
    pub compensate: bool,
}
