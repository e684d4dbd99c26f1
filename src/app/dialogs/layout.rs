//! Asks how a board's layout lies under the probe, and which of its nets to take as traces.

use super::{Dialog, Verdict, buttons};
use crate::app::App;
use crate::app::desk::Desk;
use crate::app::files::{FileRequest, Want};
use crate::app::widgets::{form, hint, warning};
use crate::formats::design::{self, Design, Mounting, Side};
use crate::formats::hints::listed;
use crate::jobs::mounted::Mounted;
use crate::model::Result;
use crate::model::units::format_mm;
use eframe::egui::{ScrollArea, Ui};
use std::collections::BTreeSet;
use std::path::PathBuf;

const SIDES: [(Side, &str); 2] = [(Side::Top, "Top"), (Side::Bottom, "Bottom")];
const TURNS: [(f64, &str); 4] = [(0.0, "0°"), (90.0, "90°"), (180.0, "180°"), (270.0, "270°")];

pub struct LayoutForm {
    paths: Vec<PathBuf>,
    /// Each board in the files, and which of them is meant.
    designs: Vec<Design>,
    board: usize,
    mounting: Mounting,
    chosen: BTreeSet<String>,
    filter: String,
    ground_layer: Option<String>,
}

fn side_with_copper(design: &Design) -> Side {
    let has_only_bottom = design.top.extent().is_none() && design.bottom.extent().is_some();
    if has_only_bottom { Side::Bottom } else { Side::Top }
}

impl LayoutForm {
    pub fn read(paths: Vec<PathBuf>) -> Result<Self> {
        let designs = design::read_all(&paths)?;
        let mounting = Mounting { side: side_with_copper(&designs[0]), ..Mounting::default() };
        Ok(Self {
            paths,
            designs,
            board: 0,
            mounting,
            chosen: BTreeSet::new(),
            filter: String::new(),
            ground_layer: None,
        })
    }

    /// Asks for a file or a folder, and reads it together with those that came before.
    pub fn request(want: Want, mut paths: Vec<PathBuf>) -> FileRequest {
        let read = move |path: &std::path::Path| {
            paths.push(path.to_owned());
            Self::read(paths)
        };
        let show = |app: &mut App, mut form: Self| {
            if !app.desk.side().is_front() {
                form.mounting.side = Side::Bottom;
            }
            app.desk.show(Dialog::Layout(Box::new(form)));
        };
        FileRequest { want, ..FileRequest::read("Load a KiCad board, or Gerber files", &[], read, show) }
    }

    fn design(&self) -> &Design {
        &self.designs[self.board]
    }

    fn boards(&mut self, ui: &mut Ui) {
        if self.design().name.is_empty() {
            return;
        }
        let names: Vec<String> = self.designs.iter().map(|design| design.name.clone()).collect();
        warning(
            ui,
            &format!("The files hold several boards: {}. Choose the one that you scan.", listed(&names)),
        );
        if form::choice(ui, "Which board", "", &mut self.board, names.iter().enumerate()) {
            self.mounting.side = side_with_copper(self.design());
            self.chosen.clear();
            self.ground_layer = None;
        }
    }

    pub(super) fn show(&mut self, ui: &mut Ui, desk: &mut Desk) -> Verdict {
        ui.heading("Import a layout");
        hint(ui, "Its copper is drawn under the maps, and its parts and nets name the hot spots.");
        self.boards(ui);
        if let Some(outline) = self.design().outline() {
            form::row(ui, "Outline", "", |ui| {
                ui.label(format!("{} by {}", format_mm(outline.width_m()), format_mm(outline.depth_m())))
            });
        }
        ScrollArea::vertical().id_salt("sources").max_height(200.0).show(ui, |ui| {
            for source in &self.design().sources {
                ui.weak(source);
            }
            for noticed in &self.design().warnings {
                warning(ui, &noticed.text);
            }
        });
        if self.design().wiring.is_none()
            && ui.button("Add a Gerber file or a pick-and-place table…").clicked()
        {
            desk.ask(Self::request(Want::File, self.paths.clone()));
        }
        let tip = "The side that faces the probe. The bottom is mirrored, as when the board is turned over sideways.";
        if form::switch(ui, "Side", tip, &mut self.mounting.side, SIDES) {
            self.ground_layer = None;
        }
        form::switch(
            ui,
            "Turned by",
            "Anticlockwise, as the probe sees it.",
            &mut self.mounting.turn_deg,
            TURNS,
        );
        let tip = "Where the outline's lower left corner lies on the scan.";
        form::place(ui, "Board's corner", tip, &mut self.mounting.corner);
        self.nets(ui);
        buttons(ui, "Import", None)
    }

    fn nets(&mut self, ui: &mut Ui) {
        let Some(wiring) = &self.designs[self.board].wiring else { return };
        let grounds = wiring.grounds(self.mounting.side);
        let ground = self.ground_layer.get_or_insert_with(|| grounds[0].to_owned());
        let tip = "It becomes z = 0, and hides the copper beyond it.";
        form::choice(ui, "Ground layer", tip, ground, grounds.iter().map(|&name| (name.to_owned(), name)));
        hint(ui, "To find the currents on some nets, tick them.");
        form::text(ui, "Find a net", "", &mut self.filter);
        let filter = self.filter.to_lowercase();
        let shown: Vec<&String> =
            wiring.nets.keys().filter(|name| name.to_lowercase().contains(&filter)).collect();
        let list = ScrollArea::vertical().max_height(200.0).auto_shrink([false, true]);
        list.show_rows(ui, ui.spacing().interact_size.y, shown.len(), |ui, rows| {
            for &name in &shown[rows] {
                let mut is_chosen = self.chosen.contains(name);
                ui.checkbox(&mut is_chosen, name);
                if is_chosen {
                    self.chosen.insert(name.clone());
                } else {
                    self.chosen.remove(name);
                }
            }
        });
    }

    pub(super) fn accept(self, app: &mut App) {
        let work = move || {
            let nets: Vec<String> = self.chosen.iter().cloned().collect();
            let mounted = Mounted::of(self.design(), &nets, self.ground_layer.as_deref(), self.mounting);
            Ok((self, mounted))
        };
        app.on_disk(work, |app, (form, mounted)| match mounted {
            Ok(mut mounted) => {
                // The form has shown the design's own.
                mounted.warnings.retain(|warning| !form.design().warnings.contains(warning));
                app.desk.mention(&mounted.warnings);
                mounted.put_on(app.desk.face_mut());
                // A board of one or two layers may or may not have a plane, so that is still asked.
                let has_inner_layers =
                    form.design().wiring.as_ref().is_some_and(|wiring| wiring.layers.len() > 2);
                app.desk.document.board.is_construction_stated |= has_inner_layers;
            }
            Err(problem) => {
                app.desk.fail(&problem);
                app.desk.show(Dialog::Layout(Box::new(form)));
            }
        });
    }
}
