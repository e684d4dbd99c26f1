//! What is known of the board's copper: its traces, outline and parts.

use super::artwork::Transform;
use super::error::require;
use super::units::{MM, in_mm, to_mm};
use super::{Area, Position, Result, Xy};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Trace {
    pub name: String,
    /// Current is positive along the path.
    #[serde(rename = "path_mm", with = "path_in_mm")]
    pub path: Vec<Position>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub eps_eff: Option<f64>,
    /// The load's voltage reflection coefficient, at the path's end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reflection: Option<super::Phasor>,
    /// A solver's field for 1 A on this trace, in place of the closed form.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub transfer: Option<PathBuf>,
}

impl Trace {
    pub fn length_m(&self) -> f64 {
        self.path.windows(2).map(|pair| pair[0].distance_m(pair[1])).sum()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Part {
    pub reference: String,
    pub at: Xy,
}

/// The height of a plane, as a length that is stored in millimetres.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Height(#[serde(with = "in_mm")] pub f64);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Layout {
    #[serde(rename = "ground_z_mm", default)]
    pub ground: Option<Height>,
    pub traces: Vec<Trace>,
    #[serde(default)]
    pub outline: Option<Area>,
    #[serde(default)]
    pub parts: Vec<Part>,
    /// Shared among copies, which are then quick to compare.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub nets: Arc<Vec<NetRoute>>,
}

/// Roughly where a net's tracks run on the side that faces the probe: enough to name it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NetRoute {
    pub name: String,
    /// Each point is x and y in tenths of a millimetre.
    pub paths_100um: Vec<Vec<[i32; 2]>>,
}

pub const ROUTE_STEP_M: f64 = 0.1 * MM;
/// A probe a few millimetres up cannot place a track better.
const NET_REACH_M: f64 = 3.0 * MM;

impl NetRoute {
    /// Leaves out grounds, whose stubs lie beside everything.
    pub fn gathered<'a>(runs: impl Iterator<Item = (&'a str, Vec<Xy>)>) -> Vec<Self> {
        let mut by_name = BTreeMap::<&str, Vec<Vec<[i32; 2]>>>::new();
        for (name, points) in
            runs.filter(|(name, _)| !name.is_empty() && !name.to_uppercase().contains("GND"))
        {
            let rounded =
                |place: &Xy| [place.x_m, place.y_m].map(|length_m| (length_m / ROUTE_STEP_M).round() as i32);
            let mut path: Vec<[i32; 2]> = points.iter().map(rounded).collect();
            path.dedup();
            let paths = by_name.entry(name).or_default();
            match paths.last_mut() {
                Some(last) if last.last() == path.first() => last.extend(path.iter().skip(1)),
                _ => paths.push(path),
            }
        }
        by_name.into_iter().map(|(name, paths_100um)| Self { name: name.into(), paths_100um }).collect()
    }

    fn distance_m(&self, place: Xy) -> f64 {
        let at = |[x, y]: [i32; 2]| Xy::new(f64::from(x) * ROUTE_STEP_M, f64::from(y) * ROUTE_STEP_M);
        let pieces = self.paths_100um.iter().flat_map(|path| path.windows(2));
        pieces.map(|ends| distance_to_piece_m(place, at(ends[0]), at(ends[1]))).fold(f64::INFINITY, f64::min)
    }
}

fn distance_to_piece_m(place: Xy, from: Xy, to: Xy) -> f64 {
    let along = (place.x_m - from.x_m) * (to.x_m - from.x_m) + (place.y_m - from.y_m) * (to.y_m - from.y_m);
    let share = if from == to { 0.0 } else { along / from.distance_m(to).powi(2) };
    place.distance_m(from.toward(to, share.clamp(0.0, 1.0)))
}

impl Layout {
    /// The nearest net or trace within 3 mm.
    pub fn net_near(&self, place: Xy) -> Option<&str> {
        let of_trace = |trace: &Trace| {
            let pieces = trace.path.windows(2);
            pieces
                .map(|ends| distance_to_piece_m(place, ends[0].xy(), ends[1].xy()))
                .fold(f64::INFINITY, f64::min)
        };
        let nets = self.nets.iter().map(|net| (&net.name, net.distance_m(place)));
        let traces = self.traces.iter().map(|trace| (&trace.name, of_trace(trace)));
        let (name, distance_m) = nets.chain(traces).min_by(|a, b| a.1.total_cmp(&b.1))?;
        (distance_m < NET_REACH_M).then_some(name)
    }

    /// Moves everything on the board.
    pub fn shift(&mut self, by: Xy) {
        let moved = Transform::shift(by);
        self.outline = self.outline.map(|outline| moved.around(outline));
        for part in &mut self.parts {
            part.at = moved.apply(part.at);
        }
        for point in self.traces.iter_mut().flat_map(|trace| &mut trace.path) {
            *point = *point + by.at_height(0.0);
        }
        let steps = [by.x_m, by.y_m].map(|length_m| (length_m / ROUTE_STEP_M).round() as i32);
        for [x, y] in
            Arc::make_mut(&mut self.nets).iter_mut().flat_map(|net| net.paths_100um.iter_mut().flatten())
        {
            *x = x.saturating_add(steps[0]);
            *y = y.saturating_add(steps[1]);
        }
    }

    /// For a list of traces that people read and edit.
    pub fn without_nets(self) -> Self {
        Self { nets: Arc::default(), ..self }
    }

    /// The reference designator of the nearest part within 8 mm.
    pub fn part_near(&self, place: Xy) -> Option<&str> {
        let distance_m = |part: &Part| part.at.distance_m(place);
        let nearest = self.parts.iter().min_by(|a, b| distance_m(a).total_cmp(&distance_m(b)))?;
        (distance_m(nearest) < 8.0 * MM).then_some(&nearest.reference)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Package {
    /// Pins on two sides: SOIC, TSSOP.
    Dual,
    /// Gull-wing pins on four sides: QFP.
    Quad,
    /// Flat pads on four sides: QFN.
    QuadNoLead,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LeadFrame {
    pub package: Package,
    pub pins: usize,
    pub pitch_m: f64,
    /// The middle of the package, on the board's surface.
    pub centre: Position,
    pub turn_rad: f64,
}

impl LeadFrame {
    /// One trace per pin, from its pad to the die. Pin 1 is at the top of the left side.
    pub fn traces(&self) -> Result<Vec<Trace>> {
        let sides = if self.package == Package::Dual { 2 } else { 4 };
        require!(
            (sides..=400).contains(&self.pins) && self.pins.is_multiple_of(sides),
            "this package needs a multiple of {sides} pins, up to 400"
        );
        require!(self.pitch_m > 0.0, "the pin pitch must be above zero");
        let per_side = self.pins / sides;
        let body_m = if sides == 2 { 2.0 * MM } else { (per_side as f64 + 3.0) * self.pitch_m / 2.0 };
        let (foot_m, frame_m) =
            if self.package == Package::QuadNoLead { (0.0, 0.2 * MM) } else { (1.0 * MM, 0.8 * MM) };
        let pin = |index: usize| {
            let along_m = ((per_side as f64 - 1.0) / 2.0 - (index % per_side) as f64) * self.pitch_m;
            let (sin, cos) =
                (self.turn_rad + std::f64::consts::TAU * (index / per_side) as f64 / sides as f64).sin_cos();
            let place =
                |x: f64, y: f64, z: f64| self.centre + Position::new(x * cos - y * sin, x * sin + y * cos, z);
            let path = vec![
                place(-body_m - foot_m, along_m, 0.0),
                place(-body_m - foot_m / 2.0, along_m, frame_m),
                place(-body_m * 0.9, along_m, frame_m),
                place(-body_m * 0.35, along_m * 0.35, frame_m),
            ];
            Trace { name: format!("pin {}", index + 1), path, ..Trace::default() }
        };
        Ok((0..self.pins).map(pin).collect())
    }
}

mod path_in_mm {
    use super::*;

    pub fn serialize<S: serde::Serializer>(
        path: &[Position],
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_seq(path.iter().map(|p| p.to_array().map(to_mm)))
    }

    pub fn deserialize<'de, D: serde::Deserializer<'de>>(
        deserializer: D,
    ) -> std::result::Result<Vec<Position>, D::Error> {
        Ok(Vec::<[f64; 3]>::deserialize(deserializer)?
            .into_iter()
            .map(|[x, y, z]| Position::mm(x, y, z))
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quad_package_counts_its_pins_anticlockwise() {
        let frame = LeadFrame {
            package: Package::Quad,
            pins: 48,
            pitch_m: 0.5 * MM,
            centre: Position::default(),
            turn_rad: 0.0,
        };
        let pads: Vec<Position> = frame.traces().unwrap().iter().map(|trace| trace.path[0]).collect();
        assert!(pads[0].distance_m(Position::mm(-4.75, 2.75, 0.0)) < 1e-9);
        assert!(pads[12].distance_m(Position::mm(-2.75, -4.75, 0.0)) < 1e-9);
        assert!(LeadFrame { pins: 46, ..frame }.traces().is_err());
    }
}
