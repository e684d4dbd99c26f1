//! The states of a board: the board as it was on one occasion, such as "As tested" or "Ferrite at R12".

use super::document::{Document, Entry};
use super::studies::ClampOptions;
use crate::analysis::background;
use crate::bench::setup::Setup;
use crate::model::gap::GapKind;
use crate::model::side::Side;
use crate::model::sources::Failure;
use crate::model::state::{Fix, FixKind, StateId};
use crate::model::units::{format_count, format_mm};
use crate::model::{Axis, Error, Field, Result, Scan};
use serde::{Deserialize, Serialize};

/// Its scans say themselves that they belong to it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    pub id: StateId,
    pub name: String,
    pub fix: Option<Fix>,
    /// The test report's rows, if this state was tested.
    pub failures: Vec<Failure>,
    pub clamps: Vec<ClampOptions>,
    pub vouched: Vec<GapKind>,
}

/// Oldest first. A project has at least one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct States(Vec<State>);

impl Default for States {
    fn default() -> Self {
        Self::of(State { name: "As built".into(), ..State::default() })
    }
}

impl States {
    pub fn of(first: State) -> Self {
        Self(vec![first])
    }

    pub fn all(&self) -> &[State] {
        &self.0
    }

    pub fn get(&self, id: StateId) -> Option<&State> {
        self.0.iter().find(|state| state.id == id)
    }

    pub fn get_mut(&mut self, id: StateId) -> Option<&mut State> {
        self.0.iter_mut().find(|state| state.id == id)
    }

    pub fn newest(&self) -> StateId {
        self.0.last().map(|state| state.id).unwrap_or_default()
    }

    pub fn named(&self, name: &str) -> Option<&State> {
        self.0.iter().rfind(|state| state.name == name)
    }

    /// The state of this name or number, counted from 1.
    pub fn choose(&self, wanted: &str) -> Result<&State> {
        let by_number = || self.0.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        self.named(wanted).or_else(by_number).ok_or_else(|| {
            let names: Vec<&str> = self.0.iter().map(|state| state.name.as_str()).collect();
            Error::invalid(format!("the project has no state '{wanted}'; it has: {}", names.join(", ")))
        })
    }

    /// `start` itself, or with the first number that makes it new.
    pub fn free_name(&self, start: &str) -> String {
        let numbered = (2..).map(|number| format!("{start} {number}"));
        [start.to_owned()]
            .into_iter()
            .chain(numbered)
            .find(|name| self.named(name).is_none())
            .unwrap_or_default()
    }

    /// A fix moves no part to the back, so the user's word for the back still holds after it.
    pub fn add(&mut self, name: String, fix: Option<Fix>) -> StateId {
        let id = StateId(self.0.iter().map(|state| state.id.0).fold(0, i64::max) + 1);
        let before = fix.and_then(|fix| self.get(fix.before));
        let mut vouched = before.map(|before| before.vouched.clone()).unwrap_or_default();
        vouched.retain(|kind| *kind == GapKind::BackNotScanned);
        self.0.push(State { id, name, fix, vouched, ..State::default() });
        id
    }

    /// Puts back a state that scans still belong to.
    pub fn restore(&mut self, state: State) {
        if self.get(state.id).is_none() {
            self.0.push(state);
            self.0.sort_by_key(|state| state.id.0);
        }
    }

    /// The states after it then follow its own predecessor. The last state stays.
    pub fn remove(&mut self, id: StateId) {
        if self.0.len() < 2 {
            return;
        }
        let own_fix = self.get(id).and_then(|state| state.fix);
        self.0.retain(|state| state.id != id);
        for state in &mut self.0 {
            if let Some(fix) = state.fix.filter(|fix| fix.before == id) {
                // A change that no scan shows stays one.
                let kind = |own: Fix| if own.kind == FixKind::AtSource { fix.kind } else { own.kind };
                state.fix = own_fix.map(|own| Fix { before: own.before, kind: kind(own) });
            }
        }
    }

    /// The state, the one before it, and so on.
    pub fn lineage(&self, id: StateId) -> Vec<&State> {
        let mut lineage: Vec<&State> = Vec::new();
        let mut next = self.get(id);
        while let Some(state) = next.filter(|state| lineage.iter().all(|seen| seen.id != state.id)) {
            lineage.push(state);
            next = state.fix.and_then(|fix| self.get(fix.before));
        }
        lineage
    }

    /// The state that a test report belongs to: the nearest that has one, or else the first of the lineage.
    pub fn tested(&self, id: StateId) -> StateId {
        let lineage = self.lineage(id);
        let tested = lineage.iter().find(|state| !state.failures.is_empty());
        tested.or(lineage.last()).map_or(id, |state| state.id)
    }
}

fn describe(board_off: bool, side: Side, field: Option<Field>, axes: &[Axis]) -> String {
    let what = match (board_off, side) {
        (true, _) => "Board off",
        (false, Side::Front) => "Front",
        (false, Side::Back) => "Back",
    };
    let axis = if let [only] = axes { only.name() } else { "" };
    format!("{what}, {}{axis}", field.map_or("V", Field::name))
}

/// What a scan is, such as "Front, H" or "Board off, Ez".
pub fn label(scan: &Scan) -> String {
    let axes: Vec<Axis> = scan.channels().filter_map(|channel| channel.axis()).collect();
    let label = describe(scan.provenance.board_off, scan.provenance.side, scan.field(), &axes);
    if scan.quantities().len() > 1 { format!("{label} and E") } else { label }
}

/// Such as "238 points at 5 mm".
pub fn extent(scan: &Scan) -> String {
    if scan.positions().is_empty() {
        return "No points".into();
    }
    format!("{} points at {}", format_count(scan.positions().len()), format_mm(scan.lowest_z_m()))
}

impl Document {
    /// Oldest first.
    pub fn scans_in(&self, state: StateId) -> impl DoubleEndedIterator<Item = &Entry> + Clone {
        self.scans.iter().filter(move |entry| entry.state == state)
    }

    /// Those that have read the running board.
    pub fn measurements_in(&self, state: StateId) -> impl DoubleEndedIterator<Item = &Entry> + Clone {
        self.scans_in(state)
            .filter(|entry| !entry.raw.provenance.board_off && !entry.raw.positions().is_empty())
    }

    /// The scan that shows a state best: the newest of H on the front, and a whole one before a revisit.
    pub fn leading_scan(&self, state: StateId) -> Option<&Entry> {
        self.measurements_in(state).max_by_key(|entry| {
            let scan = &entry.raw;
            (scan.provenance.side == Side::Front, scan.field() != Some(Field::E), !scan.provenance.revisit)
        })
    }

    /// A state's own or, if it has none yet, that of the nearest state before it.
    pub fn latest_scan(&self, state: StateId) -> Option<&Entry> {
        self.board.states.lineage(state).into_iter().find_map(|state| self.leading_scan(state.id))
    }

    /// The nearest scan in a state's lineage that covers the board, and not only its hot spots.
    pub fn whole_scan(&self, state: StateId) -> Option<&Entry> {
        let lineage = self.board.states.lineage(state).into_iter();
        lineage.filter_map(|state| self.leading_scan(state.id)).find(|entry| !entry.raw.provenance.revisit)
    }

    /// The one that was named for it or else the newest board-off scan, of its state or an earlier one, that suits it.
    pub fn background_of(&self, entry: &Entry) -> Option<&Entry> {
        if let Some(named) = entry.corrections.background {
            return self.entry(named);
        }
        if entry.raw.provenance.board_off {
            return None;
        }
        let suits = |other: &&Entry| {
            other.raw.provenance.board_off
                && other.finished
                && other.corrections.chain == entry.corrections.chain
                && background::suits(&other.raw, &entry.raw)
        };
        let lineage = self.board.states.lineage(entry.state);
        lineage.into_iter().find_map(|state| self.scans_in(state.id).rfind(suits))
    }

    /// The scan from before the fix that is most like it.
    pub fn baseline_for(&self, entry: &Entry) -> Option<&Entry> {
        let likeness = |other: &&Entry| {
            let [own, other] = [&entry.raw, &other.raw];
            let is_alike = [
                own.provenance.board_off == other.provenance.board_off,
                own.provenance.side == other.provenance.side,
                own.field() == other.field(),
            ];
            (is_alike, !other.provenance.revisit)
        };
        let earlier = self.board.states.lineage(entry.state).into_iter().skip(1);
        earlier.filter_map(|state| self.scans_in(state.id).max_by_key(likeness)).next()
    }

    /// Gives each scan a state that exists, whatever was stored.
    pub fn mend_states(&mut self) {
        let states = &mut self.board.states;
        for entry in &self.scans {
            states.restore(State { id: entry.state, name: entry.raw.name.clone(), ..State::default() });
        }
        if states.0.is_empty() {
            *states = States::default();
        }
        let present: Vec<StateId> = states.0.iter().map(|state| state.id).collect();
        for state in &mut states.0 {
            state.fix.take_if(|fix| !present.contains(&fix.before));
        }
    }

    /// For a new scan: what it is, with a number if its state has such a scan already.
    pub fn name_for(&self, setup: &Setup, state: StateId) -> String {
        let label =
            describe(setup.scan.board_off, setup.scan.side, Some(setup.receiver.probe_field), &setup.axes());
        let numbered = (2..).map(|number| format!("{label} ({number})"));
        let is_free = |name: &String| self.scans_in(state).all(|entry| entry.raw.name != *name);
        [label.clone()].into_iter().chain(numbered).find(is_free).unwrap_or_default()
    }
}
