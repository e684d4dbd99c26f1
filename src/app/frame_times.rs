//! Times the window's own work, without a display, during a demo scan and then a fit.

use super::App;
use super::bench::BenchCommand;
use super::desk::Tab;
use crate::analysis::levels::quantile;
use crate::jobs::settings::Home;
use crate::model::{Error, Result};
use eframe::egui::{self, Rect, vec2};
use serde_json::{Value, json};
use std::time::{Duration, Instant};

const MOST_FRAMES: usize = 20_000;

/// Milliseconds for each frame, at 60 a second, for as long as `goes_on` holds.
fn frames(context: &egui::Context, app: &mut App, goes_on: impl Fn(&App) -> bool) -> Vec<f64> {
    let mut times_ms = Vec::new();
    while times_ms.len() < 5 || (goes_on(app) && times_ms.len() < MOST_FRAMES) {
        let began = Instant::now();
        let input = egui::RawInput {
            screen_rect: Some(Rect::from_min_size(Default::default(), vec2(1920.0, 1080.0))),
            ..Default::default()
        };
        let mut output = context.run_ui(input, |ui| {
            app.advance(ui.ctx());
            app.draw(ui);
        });
        output.textures_delta.clear();
        std::hint::black_box(context.tessellate(std::mem::take(&mut output.shapes), 1.0));
        times_ms.push(began.elapsed().as_secs_f64() * 1e3);
        std::thread::sleep(Duration::from_micros(16_667).saturating_sub(began.elapsed()));
    }
    times_ms
}

pub fn time_frames() -> Result<Value> {
    let folder = tempfile::tempdir().map_err(Error::invalid)?;
    let context = egui::Context::default();
    let mut app = App::new(&context, Home(folder.path().into()), false);
    app.desk.drive(BenchCommand::Demo(crate::jobs::demo::Demo::Microwave));
    frames(&context, &mut app, |app| {
        app.desk.tab != Tab::Setup || app.desk.bench.status().gantry.is_none() || app.desk.bench.is_busy()
    });
    super::setup::start_scan(&mut app.desk);
    let scan = frames(&context, &mut app, |app| {
        !app.desk.entry().is_some_and(|entry| entry.finished) || app.desk.viewer.is_busy()
    });
    app.desk.tab = Tab::Reconstruct;
    app.reconstruct.start_genetic_fit();
    let fit = frames(&context, &mut app, |app| app.reconstruct.is_busy());
    frames(&context, &mut app, |_| context.has_requested_repaint());
    let share = |times_ms: &[f64], fraction: f64| quantile(times_ms.iter().copied(), fraction);
    Ok(json!({
        "scan_median_ms": share(&scan, 0.5), "scan_p99_ms": share(&scan, 0.99), "fit_median_ms": share(&fit, 0.5), "fit_p99_ms": share(&fit, 0.99),
        "repaints_when_idle": context.has_requested_repaint(),
    }))
}
