//! The board's ground plane and the cables on it: the antenna that the board's sources drive.

use super::curve::Curve;
use super::error::require;
use super::layout::Height;
use super::units::{MM, format_frequency, in_mm};
use super::{Area, Error, Phasor, Position, Remedy, Result, Xy};
use serde::{Deserialize, Serialize};

/// A thin signal cable, taken as one conductor.
pub const USUAL_CABLE_RADIUS_M: f64 = 1.0 * MM;
const LONGEST_CABLE_M: f64 = 10.0;
const SHORTEST_CABLE_M: f64 = 20.0 * MM;
/// A connector may overhang the ground plane by this much.
const LONGEST_OVERHANG_M: f64 = 20.0 * MM;
const MOST_CABLES: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum FarEnd {
    #[default]
    Open,
    /// Bonded to a metal floor.
    Grounded,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cable {
    /// From where it joins the board.
    pub path: Vec<Position>,
    #[serde(rename = "radius_mm", with = "in_mm")]
    pub radius_m: f64,
    pub far_end: FarEnd,
    /// It was on the board, lying this way, during the scan.
    pub scanned: bool,
}

impl Cable {
    pub fn along(path: Vec<Position>) -> Self {
        Self { path, radius_m: USUAL_CABLE_RADIUS_M, far_end: FarEnd::Open, scanned: true }
    }

    /// A level cable that leaves the nearest edge of a board at a right angle.
    pub fn leaving(board: Area, joins: Position, length_m: f64) -> Self {
        Self::along(vec![joins, joins + outward(board, joins.xy()) * length_m])
    }

    pub fn length_m(&self) -> f64 {
        self.path.windows(2).map(|leg| leg[0].distance_m(leg[1])).sum()
    }

    /// The same cable, cut short or with its last leg drawn out.
    pub fn with_length(&self, length_m: f64) -> Self {
        let mut path = self.path[..1].to_vec();
        let mut left_m = length_m;
        for (index, leg) in self.path.windows(2).enumerate() {
            let leg_m = leg[0].distance_m(leg[1]);
            let is_last = index + 2 == self.path.len();
            if leg_m > 0.0 && (leg_m >= left_m || is_last) {
                path.push(leg[0].toward(leg[1], left_m / leg_m));
                break;
            }
            path.push(leg[1]);
            left_m -= leg_m;
        }
        Self { path, ..self.clone() }
    }

    /// The same cable on another connector, turned to leave that edge as it left its own.
    pub fn moved_to(&self, board: Area, joins: Xy) -> Self {
        let start = self.path[0];
        let bearing = |place: Xy| {
            let direction = outward(board, place);
            direction.y_m.atan2(direction.x_m)
        };
        let (sin, cos) = (bearing(joins) - bearing(start.xy())).sin_cos();
        let moved = |point: &Position| {
            let offset = *point - start;
            let x_m = joins.x_m + offset.x_m * cos - offset.y_m * sin;
            let y_m = joins.y_m + offset.x_m * sin + offset.y_m * cos;
            Position::new(x_m, y_m, point.z_m)
        };
        Self { path: self.path.iter().map(moved).collect(), ..self.clone() }
    }

    pub fn check(&self, board: Area) -> Result<()> {
        require!(self.path.len() >= 2, "a cable needs at least two points");
        require!(
            (SHORTEST_CABLE_M..=LONGEST_CABLE_M).contains(&self.length_m()),
            "a cable must be between 20 mm and 10 m long"
        );
        require!(
            (0.01 * MM..=10.0 * MM).contains(&self.radius_m),
            "a cable's radius must lie between 0.01 and 10 mm"
        );
        let joins = self.path[0].xy();
        require!(
            board.nearest(joins).distance_m(joins) <= LONGEST_OVERHANG_M,
            "a cable's first point is where it joins the board, and {joins} is not on the board"
        );
        Ok(())
    }
}

/// The direction out through the edge nearest to a place.
fn outward(board: Area, place: Xy) -> Position {
    let edges = [
        (board.max.x_m - place.x_m, Position::new(1.0, 0.0, 0.0)),
        (place.x_m - board.min.x_m, Position::new(-1.0, 0.0, 0.0)),
        (board.max.y_m - place.y_m, Position::new(0.0, 1.0, 0.0)),
        (place.y_m - board.min.y_m, Position::new(0.0, -1.0, 0.0)),
    ];
    edges.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or(edges[0]).1
}

/// Where the board's currents return.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Construction {
    /// Under their traces, in a ground plane that fills the outline. It may have slots, and a power plane beside it.
    #[default]
    SolidPlane,
    /// Beside their tracks, in other tracks and in pours, as on most boards of one or two layers.
    NoPlane,
}

impl Construction {
    pub fn has_plane(&self) -> bool {
        *self == Self::SolidPlane
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Assembly {
    /// Where the board and its ground plane end. Without it the plane is infinite.
    pub board: Option<Area>,
    /// The height of the ground plane or, without one, of the tracks.
    #[serde(rename = "ground_z_mm")]
    pub ground: Height,
    /// The same, in the scans of the back.
    #[serde(rename = "back_ground_z_mm")]
    pub back_ground: Height,
    pub cables: Vec<Cable>,
    pub construction: Construction,
}

impl Assembly {
    /// Where a place lies once the board is turned over left to right, about the middle of its outline.
    pub fn turned_over(&self, place: Xy) -> Xy {
        let middle_m = self.board.map_or(0.0, |board| board.centre().x_m);
        Xy::new(2.0 * middle_m - place.x_m, place.y_m)
    }

    pub fn area_turned_over(&self, area: Area) -> Area {
        Area::between(self.turned_over(area.min), self.turned_over(area.max))
    }

    pub fn check(&self) -> Result<()> {
        require!(self.ground.0.abs() < 1e3, "the ground plane's height is not a usable number");
        let Some(board) = self.board else {
            require!(self.cables.is_empty(), remedy: Remedy::DescribeBoard, "a cable needs the board's outline, which it is driven against");
            return Ok(());
        };
        let sides_m = MM..2.0;
        require!(
            sides_m.contains(&board.width_m()) && sides_m.contains(&board.depth_m()),
            "the board's outline must be between 1 mm and 2 m wide and deep"
        );
        require!(self.cables.len() <= MOST_CABLES, "describe at most {MOST_CABLES} cables");
        self.cables.iter().try_for_each(|cable| cable.check(board))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Impedance {
    /// The same at every frequency.
    Ohm(Phasor),
    /// In dBΩ, with phase.
    Table(Curve),
}

impl Impedance {
    pub fn ohm_at(&self, freq_hz: f64) -> Result<Phasor> {
        match self {
            Self::Ohm(ohm) => Ok(*ohm),
            Self::Table(curve) => curve.at(freq_hz).ok_or_else(|| {
                Error::invalid(format!(
                    "the ferrite's impedance is known from {}, and not at {}",
                    curve.band(),
                    format_frequency(freq_hz)
                ))
            }),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ferrite {
    pub impedance: Impedance,
    /// From the board.
    #[serde(rename = "along_mm", with = "in_mm")]
    pub along_m: f64,
}

/// A change to one cable, tried beside the board as it is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CableFix {
    /// An index into the assembly's cables.
    pub cable: usize,
    pub ferrite: Option<Ferrite>,
    pub connector: Option<Xy>,
}

impl CableFix {
    pub fn changes_anything(&self) -> bool {
        self.ferrite.is_some() || self.connector.is_some()
    }

    pub fn check(&self, assembly: &Assembly) -> Result<()> {
        if !self.changes_anything() {
            return Ok(());
        }
        let (Some(board), Some(cable)) = (assembly.board, assembly.cables.get(self.cable)) else {
            return Err(Error::invalid(format!("there is no cable {} to change", self.cable + 1)));
        };
        if let Some(ferrite) = &self.ferrite {
            require!(
                (0.0..=cable.length_m()).contains(&ferrite.along_m),
                "the ferrite must lie on the cable"
            );
            if let Impedance::Ohm(ohm) = ferrite.impedance {
                require!(ohm.is_finite() && ohm.re >= 0.0, "a ferrite's resistance cannot be negative");
            }
        }
        self.connector.map_or(Ok(()), |joins| cable.moved_to(board, joins).check(board))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BOARD: Area = Area::mm(-50.0, -30.0, 50.0, 30.0);

    fn bent() -> Cable {
        let corners = [[50.0, 0.0, 0.0], [250.0, 0.0, 0.0], [250.0, 0.0, -300.0]];
        Cable::along(corners.map(|[x, y, z]| Position::mm(x, y, z)).to_vec())
    }

    #[test]
    fn a_cable_is_cut_or_drawn_out_along_its_lie() {
        let end = |length_m| *bent().with_length(length_m).path.last().unwrap();
        assert!(end(0.1).distance_m(Position::mm(150.0, 0.0, 0.0)) < 1e-9);
        assert!(end(0.9).distance_m(Position::mm(250.0, 0.0, -700.0)) < 1e-9);
    }

    #[test]
    fn a_moved_cable_leaves_its_new_edge() {
        let moved = bent().moved_to(BOARD, Xy::mm(10.0, 30.0));
        assert!(moved.path[2].distance_m(Position::mm(10.0, 230.0, -300.0)) < 1e-9);
    }

    #[test]
    fn a_cable_must_start_on_a_board() {
        assert!(Assembly { cables: vec![bent()], ..Assembly::default() }.check().is_err());
        assert!(bent().check(BOARD).is_ok());
        assert!(bent().check(Area::mm(-50.0, -30.0, 0.0, 30.0)).is_err());
    }
}
