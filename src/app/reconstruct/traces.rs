//! The known paths: drawn on the photo, generated from a package, or imported.

use crate::analysis::currents::UnknownPaths;
use crate::app::App;
use crate::app::desk::Desk;
use crate::app::dialogs::LayoutForm;
use crate::app::files::{FileRequest, Want};
use crate::app::widgets::form::{self, ANY, NOT_NEGATIVE, POSITIVE};
use crate::app::widgets::{self, button, hint};
use crate::formats::{json, library};
use crate::jobs::studies::CurrentsStudy;
use crate::model::layout::{Height, Layout, LeadFrame, Package, Trace};
use crate::model::units::MM;
use crate::model::{Phasor, Position, Xy};
use eframe::egui::{CollapsingHeader, ScrollArea, TextEdit, Ui};
use lucide_icons::Icon;

pub struct TraceEditor {
    /// The trace that is being edited.
    selected: Option<usize>,
    is_drawing: bool,
    height_m: f64,
    frame: LeadFrame,
}

impl Default for TraceEditor {
    fn default() -> Self {
        let frame = LeadFrame {
            package: Package::Quad,
            pins: 32,
            pitch_m: 0.8 * MM,
            centre: Position::mm(0.0, 0.0, 0.2),
            turn_rad: 0.0,
        };
        Self { selected: None, is_drawing: false, height_m: MM, frame }
    }
}

impl TraceEditor {
    /// A change of height between two clicks makes a via.
    pub fn click(&mut self, layout: &mut Layout, place: Xy) {
        let Some(trace) =
            self.selected.filter(|_| self.is_drawing).and_then(|index| layout.traces.get_mut(index))
        else {
            return;
        };
        let via = trace
            .path
            .last()
            .filter(|last| last.z_m != self.height_m)
            .map(|last| last.xy().at_height(self.height_m));
        trace.path.extend(via.into_iter().chain([place.to_tenth_mm().at_height(self.height_m)]));
    }

    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk, study: &mut CurrentsStudy) {
        let layout = &mut desk.face_mut().layout;
        form::optional(
            ui,
            "Ground plane",
            "Its height. Without one the traces are in free space.",
            "free space",
            &mut layout.ground,
            Height(0.0),
            |ui, z| drop(form::millimetres(ui, &mut z.0, ANY)),
        );
        ui.horizontal(|ui| {
            let layout = &mut desk.face_mut().layout;
            if button(ui, Icon::Pencil, "Draw a trace", None).clicked() {
                self.selected = Some(layout.traces.len());
                self.is_drawing = true;
                layout
                    .traces
                    .push(Trace { name: format!("Trace {}", layout.traces.len() + 1), ..Trace::default() });
            }
            ui.menu_button("Import or export", |ui| files(ui, desk));
        });
        let traces = &mut desk.face_mut().layout.traces;
        let count = traces.len();
        ScrollArea::vertical().id_salt("traces").max_height(110.0).show(ui, |ui| {
            form::removable(ui, "trace", traces, |ui, index, trace| {
                if ui.selectable_label(self.selected == Some(index), &trace.name).clicked() {
                    self.selected = if self.selected == Some(index) { None } else { Some(index) };
                    self.is_drawing = false;
                }
                ui.weak(format!("{:.1} mm", trace.length_m() / MM));
            });
        });
        self.selected = self.selected.filter(|&index| traces.len() == count && index < count);
        if let Some(index) = self.selected {
            ui.group(|ui| self.edit(ui, desk, index));
        }
        CollapsingHeader::new("An IC's lead frame").show_unindented(ui, |ui| self.lead_frame(ui, desk));
        let options = &mut study.options;
        let usual = UnknownPaths { area: desk.face().layout.outline, z_m: MM, pitch_m: None };
        form::optional(
            ui,
            "Unknown paths",
            "A grid of x and y currents at this height, beside any known traces.",
            "none",
            &mut options.unknown_paths,
            usual,
            |ui, paths| {
                form::millimetres(ui, &mut paths.z_m, ANY);
            },
        );
        if let Some(paths) = &mut options.unknown_paths {
            form::optional(
                ui,
                "Their area",
                "A die, or a part of the board.",
                "the whole scan",
                &mut paths.area,
                desk.entry().and_then(|entry| entry.raw.area()).unwrap_or_default(),
                |_, _| {},
            );
            if let Some(area) = &mut paths.area {
                form::area(ui, area);
            }
        }
        form::toggle(
            ui,
            "Refine the scan's offset and height",
            "From the data. A fifth of a millimetre can otherwise cost 20 %.",
            &mut options.refine,
        );
        form::toggle(
            ui,
            "Every frequency, and the waveform",
            "The waveform needs harmonics with a common phase reference.",
            &mut study.all_frequencies,
        );
        widgets::expert(ui, |ui| {
            let (tolerances, tip) =
                (&mut options.tolerances, "One standard deviation; it goes into the error bars.");
            form::length(ui, "Position to ±", tip, &mut tolerances.position_m, NOT_NEGATIVE);
            form::length(ui, "Height to ±", tip, &mut tolerances.height_m, NOT_NEGATIVE);
            form::row(ui, "Rotation to ±", tip, |ui| {
                form::scaled(ui, &mut tolerances.rotation_rad, 1f64.to_radians(), "°", 0.0..=45.0)
            });
        });
    }

    fn edit(&mut self, ui: &mut Ui, desk: &mut Desk, index: usize) {
        let layout = &mut desk.face_mut().layout;
        let ground = layout.ground;
        let trace = &mut layout.traces[index];
        ui.horizontal(|ui| {
            ui.name_inputs("Trace's name", |ui| {
                ui.add(TextEdit::singleline(&mut trace.name).desired_width(100.0))
            });
            ui.toggle_value(&mut self.is_drawing, "Drawing");
            let grounded = ground
                .zip(trace.path.first().zip(trace.path.last()))
                .map(|(ground, (first, last))| [first, last].map(|end| end.xy().at_height(ground.0)));
            if let Some([first, last]) = grounded.filter(|_| {
                ui.button("Vias at ends").on_hover_text("Takes both ends down to the ground plane.").clicked()
            }) {
                trace.path = [&[first], &trace.path[..], &[last]].concat();
                trace.path.dedup();
                self.is_drawing = false;
            }
        });
        if self.is_drawing {
            hint(
                ui,
                "Click along the trace on the map, in the current's direction. Changing the height makes a via.",
            );
            form::length(ui, "Layer's height", "A buried layer lies lower.", &mut self.height_m, ANY);
        }
        CollapsingHeader::new(format!("{} points", trace.path.len())).id_salt("points").show_unindented(
            ui,
            |ui| {
                form::removable(ui, "path point", &mut trace.path, |ui, _, at| {
                    form::lengths(ui, [&mut at.x_m, &mut at.y_m, &mut at.z_m])
                });
            },
        );
        form::optional(
            ui,
            "ε effective",
            "Sets the wave speed on an electrically long trace.",
            "as in air",
            &mut trace.eps_eff,
            3.3,
            |ui, eps| drop(form::scaled(ui, eps, 1.0, "", 1.0..=100.0)),
        );
        form::optional(
            ui,
            "Load's Γ",
            "Its real and imaginary part, if known. It fixes the backward wave.",
            "unknown",
            &mut trace.reflection,
            Phasor::default(),
            |ui, gamma| {
                for part in [&mut gamma.re, &mut gamma.im] {
                    form::scaled(ui, part, 1.0, "", -1.0..=1.0);
                }
            },
        );
        let mut has_transfer = trace.transfer.is_some();
        if form::toggle(
            ui,
            "Field for 1 A from a solver's export",
            "Where the ground under the trace is slotted.",
            &mut has_transfer,
        ) {
            trace.transfer = None;
            let adopt = move |app: &mut App, path| {
                if let Some(trace) = app.desk.face_mut().layout.traces.get_mut(index) {
                    trace.transfer = Some(path);
                }
            };
            if has_transfer {
                let title = "Choose the trace's field for 1 A";
                desk.ask(FileRequest::read(title, &[], |path| Ok(path.to_owned()), adopt));
            }
        }
    }

    fn lead_frame(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let frame = &mut self.frame;
        form::switch(
            ui,
            "Package",
            "",
            &mut frame.package,
            [(Package::Dual, "SOIC"), (Package::Quad, "QFP"), (Package::QuadNoLead, "QFN")],
        );
        form::count(ui, "Pins", "", &mut frame.pins, 2..=400);
        form::length(ui, "Pin pitch", "", &mut frame.pitch_m, POSITIVE);
        form::position(ui, "Middle at", "On the board's surface.", &mut frame.centre);
        form::row(ui, "Turned by", "Anticlockwise. Unturned, pin 1 is at the top of the left side.", |ui| {
            form::scaled(ui, &mut frame.turn_rad, 1f64.to_radians(), "°", ANY)
        });
        if button(ui, Icon::Plus, "Add its pins", None).clicked() {
            match frame.traces() {
                Ok(pins) => desk.face_mut().layout.traces.extend(pins),
                Err(problem) => desk.fail(&problem),
            }
        }
    }
}

fn files(ui: &mut Ui, desk: &mut Desk) {
    if ui.button("Nets of a KiCad board…").clicked() {
        desk.ask(LayoutForm::request(Want::File, Vec::new()));
    }
    if ui.button("Load a list of traces…").clicked() {
        desk.ask(FileRequest::read(
            "Load traces",
            &["json"],
            library::read_layout,
            |app: &mut App, layout| app.desk.face_mut().layout = layout,
        ));
    }
    if ui.button("Export the traces…").clicked() {
        let layout = desk.face().layout.clone().without_nets();
        desk.ask(FileRequest::write("Export the traces", "traces", &["json"], move |path| {
            json::write(path, &layout)
        }));
    }
    if ui.button("Remove all traces").clicked() {
        desk.face_mut().layout.traces.clear();
    }
}
