//! The real window, driven by its labels as a user would.

mod demo;
mod files;
mod findings;
mod gantry;
mod imports;
mod instruments;
mod margins;
mod projects;
mod reconstructing;
mod scanning;
mod wizards;

use super::App;
use crate::jobs::settings::Home;
use crate::model::units::db;
use crate::model::{Channel, Phasor};
use crate::testing::{data, within};
use eframe::egui::{Key, Modifiers, accesskit::Role, vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::{NodeT, Queryable};
use std::path::Path;
use std::time::{Duration, Instant};

struct User {
    window: Harness<'static, App>,
}

impl User {
    fn new(home: &Path) -> Self {
        let home = Home(home.into());
        Self {
            window: Harness::builder()
                .with_size(vec2(1280.0, 720.0))
                .build_eframe(|creation| App::new(&creation.egui_ctx, home, false)),
        }
    }

    fn app(&mut self) -> &mut App {
        self.window.state_mut()
    }

    #[track_caller]
    fn until(&mut self, what: &str, holds: impl Fn(&Harness<'static, App>) -> bool) {
        let began = Instant::now();
        loop {
            self.window.step();
            if holds(&self.window) {
                return;
            }
            let texts = || {
                self.window
                    .root()
                    .children_recursive()
                    .filter_map(|node| node.accesskit_node().label().or(node.value()))
                    .collect::<Vec<_>>()
            };
            assert!(began.elapsed() < Duration::from_secs(600), "never saw {what} among {:?}", texts());
            std::thread::sleep(Duration::from_millis(25));
        }
    }

    #[track_caller]
    fn sees(&mut self, text: &str) {
        self.until(text, |window| window.query_all_by_label_contains(text).next().is_some());
    }

    #[track_caller]
    fn clicks(&mut self, label: &str) {
        let is_control = |node: &egui_kittest::Node| {
            !node.accesskit_node().is_disabled() && node.accesskit_node().role() != Role::Label
        };
        self.until(label, |window| window.query_all_by_label(label).any(|node| is_control(&node)));
        self.window.query_all_by_label(label).rfind(is_control).unwrap().click_accesskit();
        self.window.run_steps(3);
    }

    /// For a submenu, whose label ends in an arrow.
    #[track_caller]
    fn clicks_start(&mut self, start: &str) {
        self.sees(start);
        self.window.query_all_by_label_contains(start).next_back().unwrap().click_accesskit();
        self.window.run_steps(3);
    }

    #[track_caller]
    fn picks(&mut self, list: &str, choice: &str) {
        self.clicks(list);
        self.clicks(choice);
        self.window.key_press(Key::Escape);
        self.window.step();
    }

    #[track_caller]
    fn types(&mut self, field: &str, text: &str) {
        let is_field = |node: &egui_kittest::Node| {
            matches!(
                node.accesskit_node().role(),
                Role::TextInput | Role::MultilineTextInput | Role::SpinButton
            )
        };
        self.until(field, |window| window.query_all_by_label(field).any(|node| is_field(&node)));
        self.window.query_all_by_label(field).find(is_field).unwrap().focus();
        self.window.run_steps(2);
        self.window.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.window.event(eframe::egui::Event::Text(text.into()));
        self.window.key_press(Key::Enter);
        self.window.run_steps(3);
    }

    #[track_caller]
    fn opens(&mut self, path: &Path) {
        self.window.key_press_modifiers(Modifiers::COMMAND, Key::L);
        self.types("Path", path.to_str().unwrap());
    }

    #[track_caller]
    fn goes_from_findings_to_scan(&mut self) {
        self.sees("What to fix");
        self.clicks("Scan");
        self.sees("Hot spots");
    }

    /// Presses an entry of the menu of a state or a scan in the tree.
    #[track_caller]
    fn chooses_for(&mut self, name: &str, entry: &str) {
        self.clicks(&format!("Options of {name}"));
        self.clicks(entry);
    }

    /// Drags between two places on the first map, given as shares of its size.
    fn drags(&mut self, from: [f32; 2], to: [f32; 2]) {
        let rect = self.window.query_all_by_label_contains("Map:").next().unwrap().rect();
        let [from, to] = [from, to].map(|[x, y]| rect.min + rect.size() * vec2(x, y));
        self.window.hover_at(from);
        self.window.drag_at(from);
        self.window.hover_at(to);
        self.window.drop_at(to);
        self.window.run_steps(3);
    }

    fn starts_a_small_demo(&mut self) {
        self.clicks("Microwave demo");
        self.types("Step", "5");
        self.types("Sweep points", "34");
        self.clicks("Start scan");
    }

    fn settles(&mut self) {
        self.until("rest", |window| {
            let app = window.state();
            !(app.disk.is_busy()
                || app.desk.bench.is_busy()
                || app.desk.viewer.is_busy()
                || app.reconstruct.is_busy()
                || (app.desk.tab == super::desk::Tab::Findings && app.findings.is_busy())
                || window.ctx.has_requested_repaint())
        });
    }
}

fn folder() -> tempfile::TempDir {
    tempfile::tempdir().unwrap()
}
