//! Where, and at which frequencies, the next scan measures.

use crate::analysis::adequacy::{largest_step_m, round_step_m};
use crate::app::App;
use crate::app::bench::{BenchCommand, Goal, Launch};
use crate::app::desk::Desk;
use crate::app::files::FileRequest;
use crate::app::widgets::form::{self, POSITIVE};
use crate::app::widgets::{self, button, chart, corrections, primary, section};
use crate::bench::messages::Spectra;
use crate::bench::plan::{DriftCheck, Frequencies, ScanPlan, Span, Surface};
use crate::bench::quick::Quick;
use crate::bench::setup::Setup;
use crate::formats::json;
use crate::model::Axis;
use crate::model::units::{LevelUnit, MM, format_mm, parse_frequency, trimmed, with_prefix};
use crate::report::figure::{Across, Chart, Series};
use eframe::egui::Ui;
use lucide_icons::Icon;

const MOST_PEAKS: usize = 12;

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    section(ui, "Points", true, |ui| points(ui, &mut desk.document.setup));
    section(ui, "Frequencies", true, |ui| frequencies(ui, desk));
    section(ui, "Calibration of new scans", true, |ui| corrections::show(ui, desk, None));
    ui.horizontal(|ui| {
        if button(ui, Icon::Download, "Export the plan…", None)
            .on_hover_text("For `nearscan scan PLAN.json`.")
            .clicked()
        {
            let setup = desk.document.setup.clone();
            desk.ask(FileRequest::write("Export the plan", "plan", &["json"], move |path| {
                json::write(path, &setup)
            }));
        }
        if button(ui, Icon::FolderOpen, "Import…", None).clicked() {
            desk.ask(FileRequest::read("Import a plan", &["json"], json::read, |app: &mut App, setup| {
                app.desk.document.setup = setup
            }));
        }
    });
}

fn points(ui: &mut Ui, setup: &mut Setup) {
    let plan = &mut setup.scan;
    form::area(ui, &mut plan.area);
    form::length(ui, "Step", "", &mut plan.step_m, POSITIVE);
    let parse = |text: &str| {
        text.trim()
            .parse::<f64>()
            .ok()
            .filter(|mm| mm.is_finite())
            .map(|mm| mm * MM)
            .ok_or_else(|| format!("'{}' is not a height in mm", text.trim()))
    };
    form::list(
        ui,
        "Heights, mm",
        "One height, or several with commas between them.",
        &mut plan.heights_m,
        |height_m| trimmed(height_m / MM, 3),
        parse,
    );
    if !setup.receiver.three_axis {
        form::row(ui, "Orientations", "Source microscopy and the far field want both x and y.", |ui| {
            for axis in Axis::ALL {
                let mut is_on = plan.orientations.contains(&axis);
                if ui.checkbox(&mut is_on, axis.name()).changed() {
                    plan.orientations.retain(|other| *other != axis);
                    plan.orientations.extend(is_on.then_some(axis));
                }
            }
        });
    }
    coverage(ui, plan);
    widgets::expert(ui, |ui| {
        let surfaces = [
            (Surface::Flat, "Constant height"),
            (Surface::FlatSkippingParts, "Constant, skip tall parts"),
            (Surface::Follow, "Follow the surface"),
        ];
        form::choice(
            ui,
            "Height is",
            "Following the surface uses the keep-outs and the height map.",
            &mut plan.surface,
            surfaces,
        );
        form::number(
            ui,
            "Settle",
            "The wait after each move, for the probe to stop swaying.",
            &mut plan.settle_s,
            "s",
            0.0..=600.0,
        );
        if let Some(quick) = &mut plan.quick {
            let tip = "With a fast receiver and GRBL, rows are read without stopping, and the probe travels \
                       no further than this during a sweep. Zero stops at every point.";
            form::length(ui, "Blur allowed", tip, &mut quick.blur_m, 0.0..=100.0);
        }
        let usual = DriftCheck { at: plan.area.centre(), every: 50 };
        form::optional(
            ui,
            "Drift check",
            "Revisits one point, to measure drift and remove it. Choose a point with a strong field.",
            "none",
            &mut plan.drift,
            usual,
            |_, _| {},
        );
        if let Some(drift) = &mut plan.drift {
            form::place(ui, "At x, y", "", &mut drift.at);
            form::count(ui, "Points between", "", &mut drift.every, 1..=1_000_000);
        }
    });
}

#[derive(Clone, Copy, PartialEq)]
enum Coverage {
    Quick,
    Adaptive,
    EveryPoint,
}

fn coverage(ui: &mut Ui, plan: &mut ScanPlan) {
    let mut coverage = match (&plan.quick, plan.adaptive) {
        (Some(_), _) => Coverage::Quick,
        (None, true) => Coverage::Adaptive,
        (None, false) => Coverage::EveryPoint,
    };
    let tip = "Quick looks over the whole board, and then refines each source until its findings stop changing. \
               Adaptive spends a fifth of the points on the strongest field.";
    let options =
        [(Coverage::Quick, "Quick"), (Coverage::Adaptive, "Adaptive"), (Coverage::EveryPoint, "Full")];
    if form::switch(ui, "Coverage", tip, &mut coverage, options) {
        plan.quick = (coverage == Coverage::Quick).then(Quick::default);
        plan.adaptive = coverage == Coverage::Adaptive;
    }
}

fn frequencies(ui: &mut Ui, desk: &mut Desk) {
    let frequencies = &mut desk.document.setup.scan.frequencies;
    let mut is_sweep = matches!(frequencies, Frequencies::Sweep(_));
    if form::switch(ui, "Measure", "", &mut is_sweep, [(true, "A sweep"), (false, "A list")]) {
        *frequencies = if is_sweep {
            ScanPlan::default().frequencies
        } else {
            Frequencies::ListHz(frequencies.nominal_hz().into_iter().take(1).collect())
        };
    }
    match frequencies {
        Frequencies::ListHz(list) => form::list(
            ui,
            "List",
            "With commas between them: 100M, 2.4G",
            list,
            |f| with_prefix(f, "Hz", 6),
            parse_frequency,
        ),
        Frequencies::Sweep(Span { start_hz, stop_hz, points }) => {
            form::row(ui, "From, to", "", |ui| [start_hz, stop_hz].map(|freq_hz| form::hertz(ui, freq_hz)));
            form::count(ui, "Sweep points", "", points, 2..=100_001);
            let band = frequencies.clone();
            if button(ui, Icon::Radar, "Pre-scan for peaks", super::start_hindrance(desk))
                .on_hover_text("Sweeps about sixty places, and offers the peaks as a list.")
                .clicked()
            {
                let launch = Launch::new(desk.document.setup.clone(), Goal::PreScan(band));
                desk.drive(BenchCommand::Launch(launch));
            }
        }
    }
}

pub fn step_verdict(ui: &mut Ui, setup: &mut Setup) {
    let plan = &mut setup.scan;
    let largest_m = largest_step_m(plan.frequencies.highest_hz(), plan.lowest_height_m());
    if plan.step_m <= largest_m * 1.001 {
        widgets::success(ui, &format!("The step suits the height, up to {}.", format_mm(largest_m)));
    } else if largest_m > 0.0 {
        ui.horizontal(|ui| {
            widgets::warning(ui, "The step is too coarse.");
            if ui.button(format!("Use {}", format_mm(round_step_m(largest_m)))).clicked() {
                plan.step_m = round_step_m(largest_m);
            }
        });
    }
}

/// Shows a pre-scan's peaks. Returns false once the offer is taken or turned down.
pub fn offer(ui: &mut Ui, desk: &mut Desk, spectra: &Spectra) -> bool {
    let peaks_hz = spectra.peaks_hz(MOST_PEAKS);
    let (taken, dismissed) = ui
        .horizontal(|ui| {
            (
                primary(ui, Icon::Check, &format!("Scan these {} peaks", peaks_hz.len()), None),
                ui.button("Keep the sweep").clicked(),
            )
        })
        .inner;
    let series = Series::spectrum(
        "Highest of all places",
        &spectra.freqs_hz,
        spectra.inputs[0].iter().map(|volts| LevelUnit::Dbuv.level(volts.norm())),
    );
    let extras = chart::Extras {
        markers: &peaks_hz,
        simulated: desk.document.setup.is_virtual(),
        ..Default::default()
    };
    chart::show(ui, desk, &Chart::new("Pre-scan", Across::Frequency, "dBµV", vec![series]), extras);
    if taken {
        desk.document.setup.scan.frequencies = Frequencies::ListHz(peaks_hz);
    }
    !taken && !dismissed
}
