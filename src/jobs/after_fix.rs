//! The plan for scanning a board again after a fix: only what the findings of an earlier scan need.

use super::document::Entry;
use crate::analysis::{correct, refinement};
use crate::bench::plan::ScanPlan;
use crate::bench::quick::Quick;
use crate::bench::setup::{ReceiverSetup, Setup};
use crate::model::corrections::Corrections;
use crate::model::error::require;
use crate::model::{Error, Progress, Remedy, Result};

/// Today's bench, with the points and the receiver's settings of `before`, so that the levels compare.
pub fn setup(before: &Entry, today: &Setup) -> Result<Setup> {
    let begun = before.setup.as_deref();
    let begun = begun.ok_or_else(|| Error::invalid("this scan was imported, so it has no plan to repeat"))?;
    require!(
        begun.is_virtual() == today.is_virtual(),
        "a simulated scan and a measured one cannot be compared"
    );
    require!(!before.raw.positions().is_empty(), "the earlier scan has no points");
    let weighting = Corrections { compensate: false, ..(*before.corrections).clone() };
    let field = correct::apply(&before.raw, &weighting, None, &Progress::default())?;
    let pattern = begun.scan.pattern();
    let revisit = refinement::revisits(&field, &pattern).into_iter().map(|node| pattern.lattice.node(node));
    let quick = Quick { revisit: revisit.collect(), ..Quick::default() };
    let receiver = ReceiverSetup {
        method: begun.receiver.method,
        probe_field: begun.receiver.probe_field,
        bandwidth_hz: begun.receiver.bandwidth_hz,
        power_dbm: begun.receiver.power_dbm,
        detector: begun.receiver.detector,
        sweeps: begun.receiver.sweeps,
        combine: begun.receiver.combine,
        ..today.receiver.clone()
    };
    require!(
        begun.scan.side == today.scan.side || today.is_virtual(),
        remedy: Remedy::SetOrigin,
        "the earlier scan is of the {}: turn the board over, and plan for that side",
        begun.scan.side
    );
    Ok(Setup { scan: ScanPlan { quick: Some(quick), ..begun.scan.clone() }, receiver, ..today.clone() })
}
