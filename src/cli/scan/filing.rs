//! What a new scan is of, and which state of the board it joins.

use crate::bench::setup::Setup;
use crate::jobs::document::{Document, Entry};
use crate::jobs::{demo, next_scan};
use crate::model::state::{Fix, FixKind, StateId};
use crate::model::{Axis, Error, Field, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "The state of the board")]
pub struct Filing {
    /// The state that the scan joins, which is made if it is new [default: the newest, or a new one if that has
    /// such a scan already]
    #[arg(long, value_name = "NAME")]
    state: Option<String>,
    /// The board's power is off, so the scan shows which lines are transmitters
    #[arg(long, conflicts_with = "after_fix")]
    board_off: bool,
    /// The board is turned over left to right, about the middle of its outline. Its origin must be set again
    #[arg(long, conflicts_with_all = ["after_fix", "resume", "again"])]
    pub back: bool,
    /// With --demo: scan Ez, with the demo's probe of E
    #[arg(long, requires = "demo", conflicts_with = "after_fix")]
    demo_e_probe: bool,
}

impl Filing {
    /// Puts the flags into the plan.
    pub fn describe(&self, document: &mut Document, setup: &mut Setup) -> Result<()> {
        setup.scan.board_off |= self.board_off;
        if self.demo_e_probe {
            setup.receiver.probe_field = Field::E;
            setup.scan.orientations = vec![Axis::Z];
        }
        if setup.is_virtual() {
            let probes = [demo::probe_of(Field::H)?, demo::probe_of(Field::E)?];
            next_scan::choose_probe(document, setup, &probes);
        }
        Ok(())
    }

    /// Each fix is measured against the same scan, until the board has been scanned whole again.
    pub fn scan_before_fix(document: &Document) -> Result<&Entry> {
        let whole = document.whole_scan(document.choose(None)?.state);
        whole.ok_or_else(|| Error::invalid("the project has no scan of the whole board yet"))
    }

    pub fn state_for(
        &self,
        document: &mut Document,
        setup: &Setup,
        scan_name: &str,
        after_fix: bool,
    ) -> Result<StateId> {
        let states = &document.board.states;
        if let Some(state) = self.state.as_deref().and_then(|name| states.named(name)) {
            return Ok(state.id);
        }
        let newest = document.scans.last().map_or(states.newest(), |entry| entry.state);
        let is_alike = |entry: &Entry| {
            let own = &entry.raw.provenance;
            own.board_off == setup.scan.board_off
                && own.side == setup.scan.side
                && entry.raw.field().is_none_or(|field| field == setup.receiver.probe_field)
                && entry
                    .raw
                    .channels()
                    .any(|channel| channel.axis().is_none_or(|axis| setup.axes().contains(&axis)))
        };
        let is_other_board = |entry: &Entry| {
            entry.raw.provenance.simulated != setup.is_virtual()
                || entry.setup.as_ref().is_some_and(|own| own.simulation != setup.simulation)
        };
        let repeats = !setup.scan.board_off
            && document.scans_in(newest).any(|entry| is_alike(entry) || is_other_board(entry));
        if self.state.is_none() && !after_fix && !repeats {
            return Ok(newest);
        }
        if document.scans.is_empty() {
            let first = document.board.states.get_mut(newest);
            if let Some((first, name)) = first.zip(self.state.as_ref()) {
                first.name.clone_from(name);
            }
            return Ok(newest);
        }
        // A later scan of a board that was tested is taken to follow a fix, so that the report is not forgotten.
        let was_tested = states.lineage(newest).iter().any(|state| !state.failures.is_empty());
        let before = if after_fix { Self::scan_before_fix(document)?.state } else { newest };
        let fix = (after_fix || was_tested).then_some(Fix { before, kind: FixKind::AtSource });
        let name = self
            .state
            .clone()
            .unwrap_or_else(|| states.free_name(if after_fix { "After a fix" } else { scan_name }));
        Ok(document.board.states.add(name, fix))
    }
}
