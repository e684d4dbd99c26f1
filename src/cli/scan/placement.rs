//! What the user says of where the gantry is.

use crate::cli::values;
use crate::jobs::launch::{Consent, MayHome};

#[derive(clap::Args)]
pub struct Placement {
    /// Do not home. The first scan from a plan takes its origin in the controller's coordinates as they are
    #[arg(long)]
    no_home: bool,
    /// Where Z cannot be homed: the tip's height above the board now, before anything moves
    #[arg(long, value_parser = values::length, value_name = "Z")]
    tip_height: Option<f64>,
    /// The board's origin lies straight under the tip, this far. Nothing is homed
    #[arg(long, value_parser = values::length, value_name = "Z", conflicts_with_all = ["tip_height", "not_moved", "trust_origin"])]
    pub origin_here: Option<f64>,
    /// Nobody has moved the probe or the board since the last run, though the controller has restarted
    #[arg(long)]
    pub not_moved: bool,
    /// The plan's origin is right in the controller's coordinates: after homing, or as they are with --no-home
    #[arg(long, conflicts_with = "not_moved")]
    trust_origin: bool,
    /// Scan nothing, and only forget where the tip was left, since the probe or the board has been moved by hand
    #[arg(long, conflicts_with_all = ["tip_height", "origin_here", "not_moved", "trust_origin"])]
    pub forget_position: bool,
}

impl Placement {
    pub fn places_the_origin(&self) -> bool {
        self.origin_here.is_some() || self.trust_origin
    }

    pub fn consent(&self, origin_is_newly_written: bool) -> Consent {
        Consent {
            may_home: if self.no_home { MayHome::Never } else { MayHome::Always },
            origin_is_newly_written,
            probe_has_not_moved: self.not_moved,
            trusts_origin: self.trust_origin,
            tip_height_m: self.tip_height,
            origin_here_m: self.origin_here,
        }
    }
}
