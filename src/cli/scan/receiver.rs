//! What the command line may change of a plan's receiver.

use crate::bench::setup::{Protocol, ReceiverSetup};
use crate::model::Result;
use crate::model::error::require;

#[derive(clap::Args)]
pub struct ReceiverArguments {
    /// How fast an RTL-SDR's crystal runs. Without it or the plan's, rtl_tcp keeps its own correction
    #[arg(long, value_name = "PPM", allow_negative_numbers = true)]
    crystal_ppm: Option<i32>,
}

impl ReceiverArguments {
    pub fn apply(&self, receiver: &mut ReceiverSetup) -> Result<()> {
        if self.crystal_ppm.is_some() {
            require!(receiver.protocol == Protocol::RtlTcp, "only an RTL-SDR takes --crystal-ppm");
            receiver.crystal_ppm = self.crystal_ppm;
        }
        Ok(())
    }
}
