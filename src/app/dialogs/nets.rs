//! Asks which nets of a KiCad board to take as traces.

use super::{Verdict, buttons};
use crate::app::desk::Desk;
use crate::app::widgets::{form, hint};
use crate::formats::kicad::Pcb;
use crate::model::Xy;
use eframe::egui::{ScrollArea, Ui};
use std::collections::BTreeSet;

pub struct NetsForm {
    pcb: Pcb,
    chosen: BTreeSet<String>,
    filter: String,
    ground_layer: String,
    corner: Xy,
}

impl NetsForm {
    pub fn new(pcb: Pcb) -> Self {
        Self {
            ground_layer: pcb.layers[1].name.clone(),
            pcb,
            chosen: BTreeSet::new(),
            filter: String::new(),
            corner: Xy::default(),
        }
    }

    pub(super) fn show(&mut self, ui: &mut Ui) -> Verdict {
        ui.heading("Import from KiCad");
        hint(
            ui,
            "The outline and the reference designators come along, and then label hot spots and sources.",
        );
        form::place(
            ui,
            "Board's corner",
            "Where the outline's lower left corner lies on the scan.",
            &mut self.corner,
        );
        form::choice(
            ui,
            "Ground layer",
            "It becomes z = 0, and hides the copper below it.",
            &mut self.ground_layer,
            self.pcb.layers.iter().skip(1).map(|layer| (layer.name.clone(), &layer.name)),
        );
        form::text(ui, "Find a net", "", &mut self.filter);
        let shown: Vec<&String> = self
            .pcb
            .net_names()
            .filter(|name| name.to_lowercase().contains(&self.filter.to_lowercase()))
            .collect();
        ScrollArea::vertical().max_height(240.0).auto_shrink([false, true]).show_rows(
            ui,
            ui.spacing().interact_size.y,
            shown.len(),
            |ui, rows| {
                for &name in &shown[rows] {
                    if ui.checkbox(&mut self.chosen.contains(name), name).changed()
                        && !self.chosen.remove(name)
                    {
                        self.chosen.insert(name.clone());
                    }
                }
            },
        );
        buttons(ui, "Import", None)
    }

    pub(super) fn accept(self, desk: &mut Desk) {
        match self.pcb.layout(
            &self.chosen.into_iter().collect::<Vec<_>>(),
            Some(&self.ground_layer),
            self.corner,
        ) {
            Ok(mut layout) => {
                layout.traces.splice(..0, std::mem::take(&mut desk.document.board.layout.traces));
                desk.document.board.layout = layout;
            }
            Err(problem) => desk.fail(&problem),
        }
    }
}
