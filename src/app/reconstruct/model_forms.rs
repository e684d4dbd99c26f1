//! The options of the tools that make or use a dipole model.

use crate::analysis::dipoles::radiation::{self, all_field_channels, box_surface, footprint};
use crate::analysis::dipoles::{FitMethod, FitOptions, LCurve};
use crate::analysis::enclosure::{Enclosure, Opening, Slab, Wall};
use crate::analysis::locate::Locator;
use crate::app::App;
use crate::app::desk::Desk;
use crate::app::files::FileRequest;
use crate::app::widgets::form::{self, ANY, NOT_NEGATIVE, POSITIVE};
use crate::app::widgets::{self, button, hint};
use crate::formats;
use crate::jobs::stamp::Model;
use crate::jobs::studies::{FitStudy, LocateStudy, PredictOptions};
use crate::model::dipole_model::DipoleModel;
use crate::model::scan::ScanId;
use crate::model::units::{MM, format_frequency};
use crate::model::{Area, Progress, Xy};
use crate::physics::krylov::{Filter, Tradeoff};
use crate::report::figure::{Across, Chart, Series, Stroke};
use eframe::egui::Ui;
use lucide_icons::Icon;
use std::sync::Arc;

/// How far the box for a field solver lies from the dipoles.
const BOX_MARGIN_M: f64 = 10.0 * MM;

pub fn sources(ui: &mut Ui, desk: &Desk, options: &mut FitOptions, draws_area: &mut bool) {
    form::length(ui, "Source height", "The height of the traces and parts.", &mut options.source_z_m, ANY);
    form::optional_length(
        ui,
        "Ground plane",
        "Its height. Without one the dipoles are in free space.",
        "free space",
        &mut options.ground_z_m,
        0.0,
    );
    let usual =
        desk.face().layout.outline.or(desk.entry().and_then(|entry| entry.raw.area())).unwrap_or_default();
    form::optional(
        ui,
        "Board's area",
        "Bounds the sources.",
        "the whole scan",
        &mut options.area,
        usual,
        |ui, _| drop(ui.toggle_value(draws_area, "Drag on the map")),
    );
    if let Some(area) = &mut options.area {
        form::area(ui, area);
        form::toggle(
            ui,
            "The ground plane ends there",
            "Adds the currents at the board's edges, and gives the pattern over the whole sphere.",
            &mut options.finite_board,
        );
    }
    options.finite_board &= options.area.is_some();
}

pub fn fit(ui: &mut Ui, study: &mut FitStudy) {
    let options = &mut study.options;
    form::switch(
        ui,
        "Method",
        "A regular grid, or few dipoles at free positions.",
        &mut options.method,
        [(FitMethod::Grid, "Grid"), (FitMethod::Sparse, "Sparse"), (FitMethod::Genetic, "Genetic")],
    );
    widgets::expert(ui, |ui| {
        if options.method == FitMethod::Grid {
            form::optional_length(
                ui,
                "Pitch",
                "A multiple of the scan's step is fastest.",
                "half the distance",
                &mut options.pitch_m,
                5.0 * MM,
            );
            form::switch(
                ui,
                "Filter",
                "How weakly seen patterns are held back.",
                &mut options.filter,
                [(Filter::Tikhonov, "Tikhonov"), (Filter::Tsvd, "Truncated SVD")],
            );
            let tip = "As a share of the largest singular value. You can also drag along the L-curve.";
            form::optional(
                ui,
                "Regularisation",
                tip,
                "automatic",
                &mut options.parameter,
                0.01,
                |ui, share| drop(form::scaled(ui, share, 0.01, "%", 1e-3..=100.0)),
            );
        } else {
            form::count(
                ui,
                "Most dipoles",
                "Fewer are used if the data does not call for more.",
                &mut options.most_dipoles,
                1..=200,
            );
        }
        form::count(
            ui,
            "Seed",
            "For the genetic search, and a fit without phase.",
            &mut options.seed,
            0..=1_000_000,
        );
        form::toggle(ui, "Every frequency", "One set of dipoles for each.", &mut study.all_frequencies);
    });
}

fn placed(point: &Tradeoff) -> [f64; 2] {
    [point.residual, point.norm].map(crate::model::units::db)
}

pub fn l_curve(curve: &LCurve, wanted: Option<f64>) -> Chart {
    let offset = |point: &&Tradeoff| wanted.map_or(0.0, |wanted| (point.parameter / wanted).ln().abs());
    let chosen = curve
        .points
        .iter()
        .filter(|_| wanted.is_some())
        .min_by(|a, b| offset(a).total_cmp(&offset(b)))
        .unwrap_or(&curve.chosen);
    let series = vec![
        Series::line("Trade-off", curve.points.iter().map(placed)),
        Series::new("Chosen", Stroke::Points, [placed(chosen)]),
    ];
    Chart::new("L-curve: drag to choose", Across::Plain("Residual (dB)"), "Moments (dB)", series)
}

pub fn nearest_parameter(curve: &LCurve, [x, y]: [f64; 2]) -> Option<f64> {
    let distance = |point: &&Tradeoff| (placed(point)[0] - x).hypot(placed(point)[1] - y);
    curve.points.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).map(|point| point.parameter)
}

pub fn model_row(ui: &mut Ui, desk: &mut Desk, scan: ScanId, model: Option<&Arc<DipoleModel>>) {
    form::row(ui, "Model", "The last one that was fitted, located or loaded for this scan.", |ui| {
        match model.map(|model| &model.frequencies[..]) {
            Some([only]) => {
                ui.label(format!("{} dipoles at {}", only.dipoles.len(), format_frequency(only.freq_hz)))
            }
            Some(all) => ui.label(format!("{} frequencies", all.len())),
            None => ui.weak("none yet"),
        };
        if crate::app::widgets::icon_button(ui, Icon::FolderOpen, "Load a model…", None) {
            desk.ask(FileRequest::read(
                "Load a model",
                &["json"],
                Model::read,
                move |app: &mut App, model| app.reconstruct.adopt(scan, model),
            ));
        }
    });
}

pub fn predict(ui: &mut Ui, desk: &mut Desk, options: &mut PredictOptions, model: Option<&Arc<DipoleModel>>) {
    form::length(ui, "Plane's height", "", &mut options.z_m, ANY);
    let export = button(
        ui,
        Icon::Download,
        "Export on a box, for HFSS…",
        model.is_none().then_some("Fit dipoles first."),
    );
    if let Some(model) = model
        .filter(|_| export.on_hover_text("E and H on a closed box 10 mm around the dipoles.").clicked())
        .cloned()
    {
        desk.ask(FileRequest::write(
            "Export the field on a box",
            "near field",
            &["nfd", "csv"],
            move |path| {
                let first = &model.frequencies[0];
                let (Area { min, max }, z_m) = (
                    model.board.unwrap_or(footprint(first)).grown(BOX_MARGIN_M),
                    first.dipoles.first().map_or(0.0, |dipole| dipole.position.z_m),
                );
                let positions = box_surface(
                    min.at_height(model.infinite_ground_z_m().unwrap_or(z_m - BOX_MARGIN_M)),
                    max.at_height(z_m + BOX_MARGIN_M),
                    BOX_MARGIN_M / 4.0,
                )?;
                formats::export(
                    &radiation::predict(
                        &model,
                        &model.frequencies.iter().collect::<Vec<_>>(),
                        &positions,
                        &all_field_channels(),
                        &Progress::default(),
                    )?,
                    path,
                )
            },
        ));
    }
}

pub fn enclosure(ui: &mut Ui, enclosure: &mut Enclosure) {
    form::position(
        ui,
        "Box x, y, z",
        "Its inner size. Positions count from its bottom left front corner.",
        &mut enclosure.size,
    );
    form::position(ui, "Board at", "Where the middle of its ground plane lies.", &mut enclosure.board_at);
    form::position(
        ui,
        "Probe at",
        "Where the field inside is read, and the height of the view from above.",
        &mut enclosure.probe_at,
    );
    form::removable(ui, "aperture", &mut enclosure.openings, |ui, _, opening| {
        ui.vertical(|ui| {
            let walls = [
                (Wall::Front, "Front (x, z)"),
                (Wall::Back, "Back (x, z)"),
                (Wall::Left, "Left (y, z)"),
                (Wall::Right, "Right (y, z)"),
                (Wall::Top, "Top (x, y)"),
                (Wall::Bottom, "Bottom (x, y)"),
            ];
            form::choice(ui, "Aperture in", "", &mut opening.wall, walls);
            form::place(ui, "Its middle", "Along the wall's two axes.", &mut opening.centre);
            form::place(ui, "Its size", "Rounded to whole cells, and at least one.", &mut opening.size);
        });
    });
    if button(ui, Icon::Plus, "Add an aperture", None).clicked() {
        enclosure.openings.push(Opening {
            wall: Wall::Top,
            centre: (enclosure.size * 0.5).xy(),
            size: Xy::mm(40.0, 10.0),
        });
    }
    widgets::expert(ui, |ui| {
        form::optional(
            ui,
            "Board's slab",
            "The lossy dielectric on the ground plane: its thickness.",
            "left out",
            &mut enclosure.slab,
            Slab::FR4,
            |ui, slab| drop(form::millimetres(ui, &mut slab.thickness_m, POSITIVE)),
        );
        if let Some(slab) = &mut enclosure.slab {
            form::number(
                ui,
                "Permittivity",
                "Relative; FR-4 has about 4.4.",
                &mut slab.permittivity,
                "",
                1.0..=100.0,
            );
            form::number(
                ui,
                "Loss tangent",
                "FR-4 has about 0.02.",
                &mut slab.loss_tangent,
                "",
                NOT_NEGATIVE,
            );
        }
        form::optional_length(
            ui,
            "Largest cell",
            "Halving it takes sixteen times as long.",
            "automatic",
            &mut enclosure.cell_m,
            5.0 * MM,
        );
    });
}

pub fn locate(ui: &mut Ui, study: &mut LocateStudy) {
    let options = &mut study.options;
    form::switch(
        ui,
        "Method",
        "",
        &mut options.method,
        [(Locator::Correlation, "Correlation"), (Locator::Tlm, "Inverse TLM")],
    );
    form::length(ui, "Source height", "", &mut options.source_z_m, ANY);
    form::optional_length(
        ui,
        "Ground plane",
        "Its height. Without one the currents are in free space.",
        "free space",
        &mut options.ground_z_m,
        0.0,
    );
    if options.method == Locator::Correlation {
        form::optional_length(
            ui,
            "Window",
            "How far to each side the correlation looks.",
            "3 × the distance",
            &mut options.window_m,
            15.0 * MM,
        );
    }
    form::toggle(
        ui,
        "All strong frequencies together",
        "For a time-domain scan.",
        &mut study.all_frequencies,
    );
    hint(ui, "The sources become the model for Far field and Will it pass.");
}
