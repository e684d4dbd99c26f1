//! Which state of the board the window shows, and what the user can do to the states.

use super::desk::Desk;
use super::request::Request;
use crate::analysis::families::Families;
use crate::analysis::survey::Place;
use crate::jobs::demo;
use crate::jobs::stamp::Picks;
use crate::jobs::states::State;
use crate::jobs::studies::assessment::Assessed;
use crate::jobs::studies::{MarginOptions, Origin, Outcome};
use crate::model::Field;
use crate::model::probe::Probe;
use crate::model::scan::ScanId;
use crate::model::side::Side;
use crate::model::state::{Fix, FixKind, StateId};
use std::sync::Arc;

/// A state without scans shows an earlier state's. It stays selected until another scan is.
#[derive(Clone, Copy)]
pub struct ChosenState {
    state: StateId,
    showing: Option<ScanId>,
}

/// The last whole assessment of a state, for the tree.
pub struct KnownVerdict {
    request: Request,
    assessed: Arc<Assessed>,
}

impl Desk {
    pub fn state(&self) -> StateId {
        let states = &self.document.board.states;
        let holds =
            |chosen: &ChosenState| chosen.showing == self.selected && states.get(chosen.state).is_some();
        let chosen = self.chosen_state.filter(holds).map(|chosen| chosen.state);
        chosen.or(self.entry().map(|entry| entry.state)).unwrap_or(states.newest())
    }

    pub fn select_state(&mut self, state: StateId) {
        self.selected = self.document.latest_scan(state).map(|entry| entry.id);
        self.chosen_state = Some(ChosenState { state, showing: self.selected });
    }

    pub fn select_scan(&mut self, id: ScanId) {
        self.selected = Some(id);
        self.chosen_state = None;
    }

    /// For a study of the selected state, whichever of its scans is selected.
    pub fn state_picks(&self) -> Picks {
        let state = self.state();
        Picks {
            scan: self.document.latest_scan(state).map(|entry| entry.id),
            state: Some(state),
            ..Picks::default()
        }
    }

    /// The library's, and on the virtual bench its own.
    pub fn probes_at_hand(&self) -> Vec<Probe> {
        let mut probes = self.library.probes.clone();
        if self.document.setup.is_virtual() {
            probes.extend([Field::H, Field::E].into_iter().filter_map(|field| demo::probe_of(field).ok()));
        }
        probes
    }

    /// Maps one of a state's families, on the scan of its side.
    pub fn show_family(&mut self, found: &Families, family: usize) {
        let side = Place::of(found.families[family].position).side;
        let leading = self.document.latest_scan(self.state()).filter(|_| side == Side::Front);
        let of_side =
            || self.document.measurements_in(self.state()).find(|entry| entry.raw.provenance.side == side);
        if let Some(id) =
            leading.or_else(of_side).map(|entry| entry.id).filter(|&id| Some(id) != self.selected)
        {
            self.select_scan(id);
        }
        let tone = found.families[family]
            .own_tones()
            .max_by(|&a, &b| found.tones[a].power().total_cmp(&found.tones[b].power()));
        self.viewer.show_family_at(tone.map_or(0.0, |tone| found.tones[tone].freq_hz));
    }

    pub fn edit_state(&mut self, id: StateId, edit: impl FnOnce(&mut State)) {
        if let Some(state) = self.document.board.states.get_mut(id) {
            edit(state);
        }
    }

    pub fn move_scan(&mut self, id: ScanId, state: StateId) {
        if let Some(entry) = self.document.entry_mut(id) {
            entry.state = state;
            self.select_scan(id);
        }
    }

    /// Gives a scan a state of its own, after the one that it was in.
    pub fn split_off(&mut self, id: ScanId) {
        let Some(entry) = self.document.entry(id) else { return };
        let fix = Fix { before: entry.state, kind: FixKind::AtSource };
        let name = self.document.board.states.free_name("After a fix");
        let state = self.document.board.states.add(name, Some(fix));
        self.move_scan(id, state);
    }

    /// Of two scans of the selected state that read the same thing, the later.
    pub fn repeated_scan(&self) -> Option<ScanId> {
        let scans: Vec<_> = self.document.measurements_in(self.state()).collect();
        let repeats = |&later: &usize| {
            let own = &scans[later].raw;
            scans[..later].iter().map(|earlier| &earlier.raw).any(|earlier| {
                earlier.provenance.side == own.provenance.side
                    && earlier.field() == own.field()
                    && own.channels().any(|channel| earlier.track_of(channel).is_some())
            })
        };
        (0..scans.len()).rfind(repeats).map(|later| scans[later].id)
    }

    pub fn note_verdict(&mut self, request: &Request, outcome: &Outcome) {
        let is_whole = |assessed: &Arc<Assessed>| {
            assessed.judgement.pending == 0 && assessed.options.origin != Origin::Model
        };
        let Some(assessed) = outcome.assessed.clone().filter(is_whole) else { return };
        self.verdicts.retain(|known| known.request.stamp.state_id() != request.stamp.state_id());
        self.verdicts.push(KnownVerdict { request: request.clone(), assessed });
    }

    /// Verdicts against another limit or site would mislead.
    pub fn keep_verdicts_for(&mut self, options: &MarginOptions) {
        self.verdicts.retain(|known| {
            known.assessed.options.limit == options.limit && known.assessed.options.site == options.site
        });
    }

    pub fn assessment_of(&self, state: StateId) -> Option<&Assessed> {
        let known = self.verdicts.iter().find(|known| known.request.stamp.state_id() == Some(state))?;
        known.request.stamp.is_current(&self.document).then_some(&*known.assessed)
    }
}
