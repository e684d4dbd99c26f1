//! The tools, under the questions that an engineer asks.

use super::ReconstructView;
use crate::jobs::studies::Study;
use eframe::egui::{RichText, ScrollArea, Ui};

#[derive(Clone, Copy, PartialEq)]
enum Topic {
    Passing,
    Radiators,
    Currents,
    Elsewhere,
    Quality,
}

const TOPICS: [(Topic, &str); 5] = [
    (Topic::Passing, "Will it pass the test?"),
    (Topic::Radiators, "What radiates, and where to?"),
    (Topic::Currents, "What currents flow?"),
    (Topic::Elsewhere, "What is the field elsewhere?"),
    (Topic::Quality, "Is the scan good?"),
];

/// `None` for a study that has its place in another view.
fn topic_of(study: &Study) -> Option<Topic> {
    match study {
        Study::Findings(_) | Study::HotSpots(_) => None,
        Study::Margins(_) | Study::Compare(_) | Study::Enclosure(_) => Some(Topic::Passing),
        Study::Microscopy(_) | Study::FarField(_) | Study::Fit(_) => Some(Topic::Radiators),
        Study::Currents(_) | Study::Locate(_) | Study::TimeDomain(_) => Some(Topic::Currents),
        Study::Propagate(_) | Study::Predict(_) => Some(Topic::Elsewhere),
        Study::Adequacy | Study::Compensation => Some(Topic::Quality),
    }
}

pub fn has_tool(study: &Study) -> bool {
    topic_of(study).is_some()
}

impl ReconstructView {
    pub(super) fn tabs(&mut self, ui: &mut Ui) {
        ui.add_space(3.0);
        ScrollArea::horizontal().show(ui, |ui| {
            ui.horizontal_top(|ui| {
                for (topic, question) in TOPICS {
                    ui.vertical(|ui| self.topic(ui, topic, question));
                    ui.add_space(6.0);
                }
            });
        });
        ui.add_space(1.0);
    }

    fn topic(&mut self, ui: &mut Ui, topic: Topic, question: &str) {
        ui.spacing_mut().item_spacing = eframe::egui::vec2(0.0, 1.0);
        ui.spacing_mut().button_padding.x = 6.0;
        ui.label(RichText::new(format!("  {question}")).small().weak());
        ui.horizontal(|ui| {
            for (index, tool) in self.tools.iter().enumerate() {
                if topic_of(&tool.study) != Some(topic) {
                    continue;
                }
                let about = tool.study.about();
                if ui
                    .selectable_value(&mut self.current, index, about.name)
                    .on_hover_text(about.purpose)
                    .changed()
                {
                    self.draws_area = false;
                    self.margins.stop_drawing();
                }
            }
        });
    }
}
