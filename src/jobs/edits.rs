//! The part of a project that the user edits in place, and its undo history.

use super::document::{Board, Document, Entry};
use crate::bench::setup::Setup;
use crate::formats::project::Editor;
use crate::model::Result;
use crate::model::corrections::Corrections;
use crate::model::scan::ScanId;
use crate::model::state::StateId;
use std::collections::HashMap;
use std::sync::Arc;

const UNDO_STEPS: usize = 100;

#[derive(Clone, Default)]
pub struct Edits {
    pub setup: Setup,
    board: Board,
    scans: HashMap<ScanId, ScanEdits>,
}

#[derive(Clone)]
struct ScanEdits {
    corrections: Arc<Corrections>,
    state: StateId,
}

impl ScanEdits {
    fn of(entry: &Entry) -> Self {
        Self { corrections: entry.corrections.clone(), state: entry.state }
    }
}

impl Edits {
    pub fn of(document: &Document) -> Self {
        Self {
            setup: document.setup.clone(),
            board: document.board.clone(),
            scans: document.scans.iter().map(|entry| (entry.id, ScanEdits::of(entry))).collect(),
        }
    }

    /// A scan that was added or deleted is no edit.
    fn is_as_in(&self, document: &Document) -> bool {
        let same_scans = document.scans.iter().all(|entry| {
            let is_same = |own: &ScanEdits| {
                Arc::ptr_eq(&own.corrections, &entry.corrections) && own.state == entry.state
            };
            self.scans.get(&entry.id).is_none_or(is_same)
        });
        same_scans && self.setup == document.setup && self.board == document.board
    }

    fn put_into(self, document: &mut Document) {
        document.setup = self.setup;
        let replaced = std::mem::replace(&mut document.board, self.board);
        for entry in &mut document.scans {
            if let Some(own) = self.scans.get(&entry.id) {
                entry.corrections = own.corrections.clone();
                entry.state = own.state;
            }
            // No undo takes away a state that has been measured since.
            if let Some(state) = replaced.states.get(entry.state) {
                document.board.states.restore(state.clone());
            }
        }
        // An old step may name a scan that has been deleted since.
        document.forget_missing_scans();
        document.mend_states();
    }

    /// Writes what differs from `written`, which is what the file holds.
    pub fn write_changes(&self, written: &Self, editor: &Editor) -> Result<()> {
        editor.atomically(|| {
            if self.setup != written.setup {
                editor.set_setting(&self.setup)?;
            }
            if self.board != written.board {
                editor.set_setting(&self.board)?;
            }
            for (id, own) in &self.scans {
                let written = written.scans.get(id);
                if written.is_none_or(|written| written.corrections != own.corrections) {
                    editor.set_corrections(*id, &own.corrections)?;
                }
                if written.is_none_or(|written| written.state != own.state) {
                    editor.set_state(*id, own.state)?;
                }
            }
            Ok(())
        })
    }
}

pub struct History {
    present: Edits,
    past: Vec<Edits>,
    future: Vec<Edits>,
}

impl History {
    pub fn of(document: &Document) -> Self {
        Self { present: Edits::of(document), past: Vec::new(), future: Vec::new() }
    }

    pub fn present(&self) -> &Edits {
        &self.present
    }

    pub fn can_undo(&self) -> bool {
        !self.past.is_empty()
    }

    pub fn can_redo(&self) -> bool {
        !self.future.is_empty()
    }

    /// Makes the edits since the last call one step. Returns whether there were any.
    pub fn commit(&mut self, document: &Document) -> bool {
        for entry in &document.scans {
            self.present.scans.entry(entry.id).or_insert_with(|| ScanEdits::of(entry));
        }
        if self.present.is_as_in(document) {
            return false;
        }
        if self.carry_measured_origin(&document.setup) && self.present.is_as_in(document) {
            return true;
        }
        self.past.push(std::mem::replace(&mut self.present, Edits::of(document)));
        if self.past.len() > UNDO_STEPS {
            self.past.remove(0);
        }
        self.future.clear();
        true
    }

    /// An origin that was set on the gantry is a measurement and not an edit, so no undo takes it back.
    /// Returns whether that is what has changed.
    fn carry_measured_origin(&mut self, setup: &Setup) -> bool {
        let before = self.present.setup.clone();
        let mut measured = before.clone();
        measured.workspace.take_origin_of(&setup.workspace);
        if setup.workspace.origin_frame.is_none() || measured != *setup {
            return false;
        }
        for edits in self.past.iter_mut().chain([&mut self.present]).chain(&mut self.future) {
            let Setup { gantry, workspace, .. } = &mut edits.setup;
            let is_same_bench = gantry.address.is_virtual() == before.gantry.address.is_virtual();
            if is_same_bench && workspace.has_same_origin(&before.workspace) {
                workspace.take_origin_of(&setup.workspace);
            }
        }
        true
    }

    /// Takes in a change that is not the user's to undo.
    pub fn accept(&mut self, document: &Document) {
        self.present = Edits::of(document);
    }

    pub fn undo(&mut self, document: &mut Document) {
        let Some(earlier) = self.past.pop() else { return };
        self.future.push(Edits::of(document));
        earlier.put_into(document);
        self.accept(document);
    }

    pub fn redo(&mut self, document: &mut Document) {
        let Some(later) = self.future.pop() else { return };
        self.past.push(Edits::of(document));
        later.put_into(document);
        self.accept(document);
    }
}
