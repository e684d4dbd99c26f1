//! Marks over a map. Each has a dark edge, so that it shows on any photo and any colour.

use super::map::View;
use crate::report::figure::Mark;
use eframe::egui::{Align2, Color32, FontId, Painter, Pos2, Shape, Stroke, vec2};

const EDGE: Color32 = Color32::from_black_alpha(170);
const MAGNETIC: Color32 = Color32::from_rgb(95, 224, 255);
const PROBE: Color32 = Color32::from_rgb(90, 255, 140);

fn outlined(painter: &Painter, points: Vec<Pos2>, ink: Color32) {
    painter.line(points.clone(), Stroke::new(3.4, EDGE));
    painter.line(points, Stroke::new(1.5, ink));
}

pub fn label(painter: &Painter, at: Pos2, text: &str) {
    if !text.is_empty() {
        let galley = painter.layout_no_wrap(text.into(), FontId::proportional(11.5), Color32::WHITE);
        painter.rect_filled(
            Align2::LEFT_TOP.anchor_size(at, galley.size()).expand2(vec2(3.0, 1.0)),
            3.0,
            EDGE,
        );
        painter.galley(at, galley, Color32::WHITE);
    }
}

pub fn cross(painter: &Painter, at: Pos2, reach: f32) {
    for arm in [vec2(1.0, 0.0), vec2(-1.0, 0.0), vec2(0.0, 1.0), vec2(0.0, -1.0)] {
        outlined(painter, vec![at + arm * reach * 0.35, at + arm * reach], Color32::WHITE);
    }
}

pub fn probe(painter: &Painter, at: Pos2) {
    painter.circle_stroke(at, 7.0, Stroke::new(4.0, EDGE));
    painter.circle_stroke(at, 7.0, Stroke::new(2.0, PROBE));
    painter.circle_filled(at, 1.5, PROBE);
}

pub fn paint(painter: &Painter, view: View, mark: &Mark) {
    match mark {
        Mark::Numbered { at, number } => {
            // The number stands aside, so that the peak itself stays in sight.
            let at = view.screen(*at);
            let aside = vec2(12.0, -12.0);
            outlined(painter, vec![at, at + aside], Color32::WHITE);
            painter.circle(at, 2.5, Color32::WHITE, Stroke::new(1.0, Color32::BLACK));
            painter.circle(at + aside, 8.5, Color32::WHITE, Stroke::new(1.0, Color32::BLACK));
            painter.text(at + aside, Align2::CENTER_CENTER, number, FontId::monospace(11.5), Color32::BLACK);
        }
        Mark::Arrow { from, to } => {
            let from = view.screen(*from);
            let to = view.screen(*to);
            let barb = |side: f32| to - (to - from) * 0.3 + (to - from).rot90() * side;
            outlined(painter, vec![from, to], Color32::WHITE);
            outlined(painter, vec![barb(0.2), to, barb(-0.2)], Color32::WHITE);
        }
        Mark::Bar { from, to } => outlined(painter, vec![view.screen(*from), view.screen(*to)], MAGNETIC),
        Mark::Dot { at, size } => drop(painter.circle(
            view.screen(*at),
            1.0 + 2.8 * *size as f32,
            Color32::WHITE,
            Stroke::new(1.0, EDGE),
        )),
        Mark::Path { points, label: text } => {
            let mut line: Vec<Pos2> = points.iter().map(|&place| view.screen(place)).collect();
            line.dedup();
            outlined(painter, line, Color32::WHITE);
            if let Some(place) = Mark::label_place(points) {
                label(painter, view.screen(place) + vec2(6.0, 4.0), text);
            }
        }
        Mark::Circle { centre, radius_m, label: text } => {
            let centre = view.screen(*centre);
            let radius = (radius_m * view.points_per_m).min(1e4) as f32;
            let ring: Vec<Pos2> = (0..=48u8)
                .map(|step| {
                    centre
                        + eframe::egui::Vec2::angled(f32::from(step) * std::f32::consts::TAU / 48.0) * radius
                })
                .collect();
            painter.extend(Shape::dashed_line(&ring, Stroke::new(1.3, Color32::WHITE), 4.0, 3.0));
            label(painter, centre + vec2(radius + 6.0, -7.0), text);
        }
    }
}
