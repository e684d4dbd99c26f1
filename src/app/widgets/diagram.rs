//! Wiring diagrams: boxes on a grid, and cables between them.

use crate::app::theme;
use crate::bench::setup::Method;
use eframe::egui::{
    Align2, FontId, Rect, Sense, Stroke, StrokeKind, Ui, WidgetInfo, accesskit::Role, pos2, vec2,
};

pub struct Block {
    pub name: &'static str,
    pub column: u8,
    pub row: f32,
}

/// From one block to another, by their indices.
pub struct Cable {
    pub from: usize,
    pub to: usize,
    pub label: &'static str,
}

pub struct Diagram {
    pub blocks: Vec<Block>,
    pub cables: Vec<Cable>,
}

impl Diagram {
    pub fn new(blocks: &[(&'static str, u8, f32)], cables: &[(usize, usize, &'static str)]) -> Self {
        Self {
            blocks: blocks.iter().map(|&(name, column, row)| Block { name, column, row }).collect(),
            cables: cables.iter().map(|&(from, to, label)| Cable { from, to, label }).collect(),
        }
    }

    pub fn of_method(method: Method) -> Self {
        match method {
            Method::S21 => Self::new(
                &[("VNA", 0, 0.5), ("Board", 1, 0.0), ("Probe", 1, 1.0)],
                &[(0, 1, "port 1"), (2, 0, "port 2")],
            ),
            Method::TunedReceiver { .. } => Self::new(
                &[("Probe", 0, 0.0), ("Fixed probe", 0, 1.0), ("VNA, source off", 1, 0.5)],
                &[(0, 2, "port 2"), (1, 2, "port 1")],
            ),
            Method::Oscilloscope { lo_hz: None, .. } => Self::new(
                &[("Probe", 0, 0.0), ("Fixed probe", 0, 1.0), ("Oscilloscope", 1, 0.5)],
                &[(0, 2, "channel 1"), (1, 2, "channel 2")],
            ),
            Method::Oscilloscope { .. } => Self::new(
                &[
                    ("Probe", 0, 0.0),
                    ("Fixed probe", 0, 2.0),
                    ("Mixer", 1, 0.0),
                    ("Mixer", 1, 2.0),
                    ("Oscillator", 1, 1.0),
                    ("Scope", 2, 1.0),
                ],
                &[(0, 2, ""), (1, 3, ""), (4, 2, ""), (4, 3, ""), (2, 5, "ch 1"), (3, 5, "ch 2")],
            ),
            Method::MagnitudeOnly => Self::new(
                &[("Probe", 0, 0.0), ("Amplifier", 1, 0.0), ("Analyser", 2, 0.0)],
                &[(0, 1, ""), (1, 2, "")],
            ),
            Method::ThreeReadings { .. } => Self::new(
                &[
                    ("Probe", 0, 0.0),
                    ("Fixed probe", 0, 1.0),
                    ("Combiner", 1, 0.0),
                    ("Shifter, in or out", 1, 1.0),
                    ("Analyser", 2, 0.0),
                ],
                &[(0, 2, ""), (1, 3, ""), (3, 2, ""), (2, 4, "")],
            ),
        }
    }

    pub fn show(&self, ui: &mut Ui, row_height: f32) {
        let columns = f32::from(self.blocks.iter().map(|block| block.column).max().unwrap_or(0) + 1);
        let rows = self.blocks.iter().map(|block| block.row).fold(0.0, f32::max) + 1.0;
        let (whole, response) =
            ui.allocate_exact_size(vec2(ui.available_width(), rows * row_height), Sense::hover());
        response.widget_info(|| WidgetInfo::labeled(Role::Image, true, "Wiring diagram"));
        let width = whole.width().min(columns * 250.0);
        let size = vec2(width / (columns * 1.45 - 0.45).max(2.9), row_height * 0.66);
        let pitch = (width - size.x - 8.0) / (columns - 1.0).max(1.0);
        let rect_of = |block: &Block| {
            Rect::from_center_size(
                pos2(
                    whole.center().x + (f32::from(block.column) - (columns - 1.0) / 2.0) * pitch,
                    whole.top() + (block.row + 0.5) * row_height,
                ),
                size,
            )
        };
        let painter = ui.painter();
        let stroke = Stroke::new(1.6, theme::ACCENT);
        let font = FontId::proportional((row_height / 3.4).clamp(11.0, 13.5));
        for cable in &self.cables {
            let [from, to] = [cable.from, cable.to].map(|index| rect_of(&self.blocks[index]));
            let across = (to.center().x - from.center().x).signum();
            let down = (to.center().y - from.center().y).signum();
            let mut path = vec![
                from.center() + vec2(0.0, down * size.y / 2.0),
                to.center() - vec2(0.0, down * size.y / 2.0),
            ];
            if self.blocks[cable.from].column != self.blocks[cable.to].column {
                // A block between two rows has a socket toward each.
                let socket = |own: Rect, other: Rect, row: f32| {
                    own.center().y
                        + if row.fract() > 0.0 || own == to {
                            (other.center().y - own.center().y).clamp(-size.y / 4.0, size.y / 4.0)
                        } else {
                            0.0
                        }
                };
                let start = pos2(
                    from.center().x + across * size.x / 2.0,
                    socket(from, to, self.blocks[cable.from].row),
                );
                let end = pos2(
                    to.center().x - across * size.x / 2.0,
                    if self.blocks[cable.from].row.fract() > 0.0 {
                        to.center().y
                    } else {
                        socket(to, from, 0.0)
                    },
                );
                let bend = if self.blocks[cable.from].row.fract() > 0.0 {
                    start.x + across * 14.0
                } else {
                    end.x - across * 14.0
                };
                let labelled = if self.blocks[cable.from].row.fract() > 0.0 {
                    pos2((bend + end.x) / 2.0, end.y)
                } else {
                    pos2((start.x + bend) / 2.0, start.y)
                };
                painter.text(
                    labelled - vec2(0.0, 1.0),
                    Align2::CENTER_BOTTOM,
                    cable.label,
                    FontId::proportional(11.0),
                    ui.visuals().weak_text_color(),
                );
                path = vec![start, pos2(bend, start.y), pos2(bend, end.y), end];
                path.dedup();
            }
            let tip = path[path.len() - 1];
            let back = (path[path.len() - 2] - path[path.len() - 1]).normalized() * 6.0;
            painter.line(vec![tip + back + back.rot90() * 0.6, tip, tip + back - back.rot90() * 0.6], stroke);
            painter.line(path, stroke);
        }
        for block in &self.blocks {
            let rect = rect_of(block);
            painter.rect(
                rect,
                5.0,
                ui.visuals().widgets.inactive.bg_fill,
                Stroke::new(1.0, ui.visuals().weak_text_color()),
                StrokeKind::Inside,
            );
            let mut job = eframe::egui::text::LayoutJob::simple(
                block.name.into(),
                font.clone(),
                ui.visuals().text_color(),
                rect.width() - 6.0,
            );
            job.halign = eframe::egui::Align::Center;
            let text = painter.layout_job(job);
            painter.galley(rect.center() - vec2(0.0, text.size().y / 2.0), text, ui.visuals().text_color());
        }
    }
}
