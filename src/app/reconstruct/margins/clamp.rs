//! A current clamp from the library, and its reading: live, or from a file.

use super::MarginForm;
use crate::analysis::emission::clamp::ClampPlace;
use crate::app::App;
use crate::app::bench::BenchCommand;
use crate::app::desk::Desk;
use crate::app::files::FileRequest;
use crate::app::project::ProjectCommand;
use crate::app::widgets::form::{self, NOT_NEGATIVE};
use crate::app::widgets::{button, hint, icon_button};
use crate::bench::messages::Spectra;
use crate::formats::library::cable_parts::{ClampTrace, read_clamp, read_trace_beside_scan, trace_of};
use crate::jobs::studies::ClampOptions;
use crate::model::Result;
use crate::model::clamp::Clamp;
use crate::model::curve::{Curve, CurvePoint};
use crate::model::probe::{Gain, chain_gain};
use crate::model::units::MM;
use eframe::egui::Ui;
use lucide_icons::Icon;
use std::sync::Arc;

/// What the next reading is taken with.
#[derive(Clone)]
pub struct ClampForm {
    clamp: Clamp,
    place: ClampPlace,
    cable: usize,
}

impl Default for ClampForm {
    fn default() -> Self {
        Self { clamp: flat(0.0), place: ClampPlace::Crest, cable: 0 }
    }
}

fn flat(db_ohm: f64) -> Clamp {
    Clamp::new("A flat transfer impedance", Gain::FlatDb(db_ohm))
}

impl ClampForm {
    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let cables = desk.document.board.assembly.cables.len();
        if cables == 0 {
            return hint(ui, "Draw the cable first: its length decides what its current radiates.");
        }
        self.cable = self.cable.min(cables - 1);
        if cables > 1 {
            let names = (0..cables).map(|index| (index, format!("Cable {}", index + 1)));
            form::choice(ui, "Clamp on", "", &mut self.cable, names);
        }
        let mut is_current = false;
        if let Some(reading) = self.newest_reading(desk) {
            self.clamp.clone_from(&reading.clamp);
            self.place = reading.place;
            is_current = reading.is_current;
        }
        if is_current {
            hint(ui, "The trace is already a current, so no transfer impedance is taken off.");
        } else {
            self.choose_clamp(ui, desk);
        }
        self.choose_place(ui);
        if let Some(reading) = self.newest_reading(desk) {
            reading.clamp.clone_from(&self.clamp);
            reading.place = self.place;
        }
        ui.horizontal_wrapped(|ui| {
            let is_busy = desk.bench.is_busy().then_some("The bench is at work.");
            let tip = "One sweep of the plan's frequencies, with the clamp in place of the probe. \
                       While sliding it, read again: the highest readings are held.";
            if button(ui, Icon::Gauge, "Read the clamp", is_busy).on_hover_text(tip).clicked() {
                desk.drive(BenchCommand::ReadClamp(self.clamp.clone()));
            }
            if button(ui, Icon::FolderOpen, "Open a trace…", None).clicked() {
                let form = self.clone();
                let state = desk.state();
                let add = move |app: &mut App, trace: ClampTrace| {
                    let reading =
                        ClampOptions { is_current: trace.is_current, ..form.reading(trace.levels, false) };
                    app.desk.edit_state(state, |state| state.clamps.push(reading));
                };
                desk.ask(FileRequest::read_noted("Open the clamp's trace", read_trace_beside_scan, add));
            }
        });
    }

    /// Of the chosen cable, in the selected state. The form edits it.
    fn newest_reading<'a>(&self, desk: &'a mut Desk) -> Option<&'a mut ClampOptions> {
        let state = desk.state();
        desk.document
            .board
            .states
            .get_mut(state)?
            .clamps
            .iter_mut()
            .rfind(|reading| reading.cable == self.cable)
    }

    fn choose_clamp(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let mut clamps = desk.library.clamps.clone();
        clamps.insert(0, flat(0.0));
        match self.clamp.transfer {
            Gain::FlatDb(_) if !clamps.contains(&self.clamp) => clamps[0] = self.clamp.clone(),
            Gain::Table(_) if !clamps.contains(&self.clamp) => clamps.push(self.clamp.clone()),
            _ => {}
        }
        form::choice(
            ui,
            "Clamp",
            "From the probe library.",
            &mut self.clamp,
            clamps.into_iter().map(|clamp| (clamp.clone(), clamp.name)),
        );
        form::row(ui, "Transfer", "Volts into 50 Ω over amperes.", |ui| {
            match &mut self.clamp.transfer {
                Gain::FlatDb(db_ohm) => drop(form::scaled(ui, db_ohm, 1.0, "dBΩ", -100.0..=100.0)),
                Gain::Table(curve) => drop(ui.weak(curve.band())),
            }
            if icon_button(ui, Icon::Plus, "Add a clamp to the library, from its maker's table", None) {
                let adopt = |app: &mut App, clamp: Clamp| {
                    app.desk.project(ProjectCommand::AddClamp(clamp.clone()));
                    let form = &mut app.reconstruct.margins.clamp;
                    if let Some(reading) = form.newest_reading(&mut app.desk) {
                        reading.clamp = clamp.clone();
                    }
                    form.clamp = clamp;
                };
                desk.ask(FileRequest::read_noted("Add a clamp", read_clamp, adopt));
            }
        });
    }

    fn choose_place(&mut self, ui: &mut Ui) {
        let along = match self.place {
            ClampPlace::AlongMm(_) => self.place,
            ClampPlace::Unknown | ClampPlace::Crest => ClampPlace::AlongMm(20.0 * MM),
        };
        let places = [
            (ClampPlace::Crest, "Slid along, highest held"),
            (along, "At one place"),
            (ClampPlace::Unknown, "Not known"),
        ];
        form::choice(
            ui,
            "Its place",
            "The current varies by 20 dB along a resonant cable.",
            &mut self.place,
            places,
        );
        if let ClampPlace::AlongMm(along_m) = &mut self.place {
            form::length(ui, "From the connector", "", along_m, NOT_NEGATIVE);
        }
    }

    fn reading(&self, trace: Curve, simulated: bool) -> ClampOptions {
        ClampOptions {
            trace: Arc::new(trace),
            is_current: false,
            clamp: self.clamp.clone(),
            place: self.place,
            cable: self.cable,
            simulated,
        }
    }
}

impl MarginForm {
    /// Takes a live sweep, less the gain of the signal chain.
    pub fn take_sweep(&self, desk: &mut Desk, spectra: &Spectra) -> Result<()> {
        let chain = &desk.document.board.calibration.chain;
        let volts = spectra.inputs.iter().take(1).flatten().zip(&spectra.freqs_hz);
        let at_clamp = volts.map(|(volts, &freq_hz)| {
            chain_gain(chain, freq_hz).map_or(f64::NAN, |gain| (volts / gain).norm())
        });
        let trace = trace_of(&spectra.freqs_hz, at_clamp)?;
        let is_held = |held: &&mut ClampOptions| {
            held.place == ClampPlace::Crest && !held.is_current && held.trace.freqs_hz() == trace.freqs_hz()
        };
        if let Some(held) = self.clamp.newest_reading(desk).filter(is_held) {
            let higher =
                |(new, old): (&CurvePoint, &CurvePoint)| CurvePoint { db: new.db.max(old.db), ..*new };
            let points: Vec<CurvePoint> =
                trace.points().iter().zip(held.trace.points()).map(higher).collect();
            held.trace = Arc::new(Curve::try_from(points)?);
            return Ok(());
        }
        let reading = self.clamp.reading(trace, desk.document.setup.is_virtual());
        desk.edit_state(desk.state(), |state| state.clamps.push(reading));
        Ok(())
    }
}
