//! The first step of each wizard: what the fixture is.

use super::steps::Kind;
use super::{Answers, Formula, Source};
use crate::analysis::calibrate::cell::TemCell;
use crate::analysis::calibrate::formula::FactorUnit;
use crate::analysis::calibrate::reference_loop::{LoopCurrent, ReferenceLoop};
use crate::analysis::calibrate::wire::Line;
use crate::app::App;
use crate::app::desk::Desk;
use crate::app::files::FileRequest;
use crate::app::widgets::form::{self, ANY, NOT_NEGATIVE, POSITIVE};
use crate::app::widgets::{self, button, hint};
use crate::formats::curves::{self, CurveFile};
use crate::model::Field;
use crate::model::units::MM;
use eframe::egui::Ui;
use lucide_icons::Icon;

fn senses(ui: &mut Ui, field: &mut Field) {
    form::switch(ui, "Probe senses", "", field, [(Field::H, "H"), (Field::E, "E")]);
}

fn band(ui: &mut Ui, answers: &mut Answers) {
    form::row(ui, "From, to", "The probe is valid only in this band.", |ui| {
        [&mut answers.span.start_hz, &mut answers.span.stop_hz].map(|freq_hz| form::hertz(ui, freq_hz))
    });
}

pub(super) fn show(ui: &mut Ui, desk: &mut Desk, answers: &mut Answers) {
    match answers.kind {
        Kind::Cell | Kind::ThreeAxis => {
            conditions(ui, answers);
            tem_cell(ui, &mut answers.cell);
        }
        Kind::Loop => {
            conditions(ui, answers);
            reference_loop(ui, &mut answers.shape);
            scan_plan(ui, answers);
        }
        Kind::Wire => {
            conditions(ui, answers);
            wire(ui, &mut answers.line);
            scan_plan(ui, answers);
        }
        Kind::Formula => formula(ui, desk, answers),
    }
}

/// Where the readings come from, and with what drive and band.
fn conditions(ui: &mut Ui, answers: &mut Answers) {
    let before = (answers.source, answers.drive_dbm, answers.span);
    form::switch(
        ui,
        "Measure on",
        "",
        &mut answers.source,
        [(Source::Bench, "My bench"), (Source::Virtual, "Virtual"), (Source::Files, "Files")],
    );
    if answers.source == Source::Virtual {
        hint(ui, "The virtual fixture has the sizes that are filled in here, and a 2 mm loop as its probe.");
    }
    form::number(
        ui,
        "Drive",
        "The level into the fixture: the VNA's, or the generator's.",
        &mut answers.drive_dbm,
        "dBm",
        -100.0..=50.0,
    );
    if answers.source != Source::Files {
        band(ui, answers);
        form::count(ui, "Sweep points", "", &mut answers.span.points, 2..=10_001);
    }
    if before != (answers.source, answers.drive_dbm, answers.span) {
        // Readings taken under other conditions would give a wrong factor.
        answers.readings.clear();
        answers.scans = [None; 2];
    }
}

fn tem_cell(ui: &mut Ui, cell: &mut TemCell) {
    senses(ui, &mut cell.field);
    form::length(ui, "Septum to wall", "", &mut cell.septum_m, POSITIVE);
    form::optional(
        ui,
        "Cell's band ends",
        "Where its higher modes start.",
        "from the septum",
        &mut cell.top_hz,
        1e9,
        |ui, top_hz| drop(form::hertz(ui, top_hz)),
    );
    if cell.field == Field::H {
        form::optional(
            ui,
            "Loop's area",
            "To draw the ideal loop's factor beside the result.",
            "unknown",
            &mut cell.loop_area_m2,
            4.0 * MM * MM,
            |ui, area| drop(form::scaled(ui, area, MM * MM, "mm²", POSITIVE)),
        );
    }
}

fn reference_loop(ui: &mut Ui, shape: &mut ReferenceLoop) {
    form::row(ui, "Width, height", "", |ui| form::lengths(ui, [&mut shape.width_m, &mut shape.height_m]));
    form::position(ui, "Middle at", "", &mut shape.centre);
    let mut is_known = matches!(shape.current, LoopCurrent::Known { .. });
    if form::switch(ui, "Current", "", &mut is_known, [(false, "From the drive"), (true, "Known")]) {
        shape.current = if is_known {
            LoopCurrent::Known { current_a: 0.01 }
        } else {
            LoopCurrent::Driven { drive_dbm: 0.0, resistance_ohm: 50.0, inductance_h: 0.0 }
        };
    }
    match &mut shape.current {
        LoopCurrent::Known { current_a } => {
            form::row(ui, "RMS current", "", |ui| form::scaled(ui, current_a, 1e-3, "mA", POSITIVE));
        }
        LoopCurrent::Driven { resistance_ohm, inductance_h, .. } => {
            form::row(ui, "In series", "The loop's load and its own inductance.", |ui| {
                [
                    form::scaled(ui, resistance_ohm, 1.0, "Ω", NOT_NEGATIVE),
                    form::scaled(ui, inductance_h, 1e-9, "nH", NOT_NEGATIVE),
                ]
            });
        }
    }
}

fn wire(ui: &mut Ui, line: &mut Line) {
    senses(ui, &mut line.field);
    form::length(ui, "Line's height", "Above its ground plane.", &mut line.height_m, POSITIVE);
    form::length(ui, "Strip's width", "Zero for a round wire.", &mut line.width_m, NOT_NEGATIVE);
    form::number(
        ui,
        "ε effective",
        "1 for a wire in air; about 3.3 on FR-4.",
        &mut line.eps_eff,
        "",
        1.0..=100.0,
    );
}

fn scan_plan(ui: &mut Ui, answers: &mut Answers) {
    if answers.source != Source::Files {
        form::length(ui, "Scan height", "", &mut answers.height_m, ANY);
        form::length(ui, "Scan reaches ±", "", &mut answers.reach_m, POSITIVE);
        form::length(ui, "Scan step", "", &mut answers.step_m, POSITIVE);
    }
}

fn formula(ui: &mut Ui, desk: &mut Desk, answers: &mut Answers) {
    form::choice(
        ui,
        "From",
        "",
        &mut answers.formula,
        [
            (Formula::LoopArea, "A loop's area"),
            (Formula::AntennaGain, "An antenna's gain"),
            (Formula::VendorTable, "A vendor's table"),
        ],
    );
    match answers.formula {
        Formula::LoopArea => {
            let shape = &mut answers.own_loop;
            form::row(ui, "Area", "", |ui| form::scaled(ui, &mut shape.area_m2, MM * MM, "mm²", POSITIVE));
            form::number(ui, "Turns", "", &mut shape.turns, "", 1.0..=1e4);
            form::row(
                ui,
                "Inductance",
                "It flattens the response at high frequencies. About 0.8 nH for each millimetre of wire.",
                |ui| form::scaled(ui, &mut shape.inductance_h, 1e-9, "nH", NOT_NEGATIVE),
            );
            band(ui, answers);
        }
        Formula::AntennaGain => {
            form::number(ui, "Gain", "", &mut answers.gain_dbi, "dBi", -100.0..=60.0);
            band(ui, answers);
        }
        Formula::VendorTable => vendor_table(ui, desk, answers),
    }
}

fn vendor_table(ui: &mut Ui, desk: &mut Desk, answers: &mut Answers) {
    if button(ui, Icon::FolderOpen, "Load the table…", None).clicked() {
        let adopt = |app: &mut App, columns: Vec<CurveFile>| {
            let answers = &mut app.calibrate.answers;
            let with_unit = columns.iter().position(|column| FactorUnit::named_in(&column.heading).is_some());
            answers.table_columns = columns;
            take_column(answers, with_unit.unwrap_or(0));
        };
        desk.ask(FileRequest::read("Load a probe factor table", &[], curves::read_all, adopt));
    }
    let mut chosen = answers.table_column;
    let headings = answers.table_columns.iter().map(|column| &column.heading).enumerate();
    if answers.table_columns.len() > 1 && form::choice(ui, "Column", "", &mut chosen, headings) {
        take_column(answers, chosen);
    }
    form::choice(
        ui,
        "Its unit",
        "",
        &mut answers.table_unit,
        FactorUnit::ALL.map(|unit| (unit, unit.symbol())),
    );
    form::row(ui, "Direction", "", |ui| ui.strong(answers.table_unit.direction()));
    let Some(column) = answers.table_columns.get(answers.table_column) else { return };
    widgets::success(ui, &format!("{} rows, {}", column.curve.points().len(), column.curve.band()));
    let noticed = column.warnings.iter().map(|warning| warning.text.clone());
    for text in noticed.chain(answers.table_unit.contradicts(&column.heading)) {
        widgets::warning(ui, &text);
    }
}

fn take_column(answers: &mut Answers, index: usize) {
    let column = &answers.table_columns[index];
    answers.table_column = index;
    answers.table = Some(column.curve.clone());
    answers.table_unit = FactorUnit::named_in(&column.heading).unwrap_or(answers.table_unit);
}
