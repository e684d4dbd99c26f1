//! Where the probe may be, and how it gets from one place to another without touching anything.

use super::frame::{Frame, Origin};
use crate::model::error::require;
use crate::model::units::{MM, format_mm, in_mm};
use crate::model::{Area, Error, Position, Result, Xy};
use serde::{Deserialize, Serialize};

/// Forgives rounding in a position that lies exactly on a limit.
const SLACK_M: f64 = 1e-8;

/// The gantry's reach, in stage coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Travel {
    pub min: Position,
    pub max: Position,
}

impl Travel {
    /// Without a limit along those of X, Y and Z that are not chosen.
    pub fn only_along(self, chosen: [bool; 3]) -> Self {
        let corner = |limits: Position, unlimited: f64| {
            let limits = limits.to_array();
            Position::from_array(std::array::from_fn(
                |axis| if chosen[axis] { limits[axis] } else { unlimited },
            ))
        };
        Self { min: corner(self.min, f64::NEG_INFINITY), max: corner(self.max, f64::INFINITY) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeepOut {
    pub name: String,
    pub area: Area,
    #[serde(rename = "height_mm", with = "in_mm")]
    pub height_m: f64,
}

/// Heights of the board's surface. Each stands for the square around it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HeightMap {
    #[serde(rename = "pitch_mm", with = "in_mm")]
    pub pitch_m: f64,
    pub points: Vec<Position>,
}

impl HeightMap {
    /// Takes as pitch the largest gap between a point and its nearest neighbour.
    pub fn from_points(points: Vec<Position>) -> Result<Self> {
        require!((2..=20_000).contains(&points.len()), "a height map has 2 to 20,000 points");
        let nearest = |p: &Position| {
            points
                .iter()
                .map(|q| q.xy().distance_m(p.xy()))
                .filter(|d| *d > 0.0)
                .fold(f64::INFINITY, f64::min)
        };
        let mut pitch_m = points.iter().map(nearest).fold(0.0, f64::max);
        if let Some(lattice) =
            crate::analysis::grid::detect_lattice(&points.iter().map(|p| p.xy()).collect::<Vec<_>>())
        {
            pitch_m = pitch_m.max(lattice.coarser_step_m());
        }
        require!(pitch_m.is_finite(), "the height map's points all lie in one place");
        Ok(Self { pitch_m, points })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Workspace {
    pub travel: Option<Travel>,
    /// The stage position at which the probe's tip would touch the board's origin.
    pub board_origin: Option<Position>,
    /// The frame that the origin was set in. A plan written by hand has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin_frame: Option<Frame>,
    #[serde(rename = "clearance_mm", with = "in_mm")]
    pub clearance_m: f64,
    #[serde(rename = "probe_radius_mm", with = "in_mm")]
    pub probe_radius_m: f64,
    pub keep_outs: Vec<KeepOut>,
    pub height_map: Option<HeightMap>,
}

impl Default for Workspace {
    fn default() -> Self {
        Self {
            travel: None,
            board_origin: None,
            origin_frame: None,
            clearance_m: 1.0 * MM,
            probe_radius_m: 2.0 * MM,
            keep_outs: Vec::new(),
            height_map: None,
        }
    }
}

/// Something to stay above, widened so that the probe can be treated as a point.
struct Obstacle<'a> {
    name: &'a str,
    footprint: Area,
    top_m: f64,
}

impl Obstacle<'_> {
    /// The part of a straight move, as fractions of it, that lies over the footprint.
    fn crossing(&self, from: Xy, to: Xy) -> Option<[f64; 2]> {
        let Area { min, max } = self.footprint;
        let mut inside = [0.0f64, 1.0];
        for (start, end, low, high) in
            [(from.x_m, to.x_m, min.x_m, max.x_m), (from.y_m, to.y_m, min.y_m, max.y_m)]
        {
            if start.max(end) < low || start.min(end) > high {
                return None;
            }
            if start != end {
                let a = (low - start) / (end - start);
                let b = (high - start) / (end - start);
                inside = [inside[0].max(a.min(b)), inside[1].min(a.max(b))];
            }
        }
        (inside[0] <= inside[1]).then_some(inside)
    }
}

impl Workspace {
    pub fn validate(&self) -> Result<()> {
        require!(
            self.clearance_m >= 0.0 && self.probe_radius_m >= 0.0,
            "clearance and probe radius cannot be negative"
        );
        for keep_out in &self.keep_outs {
            require!(
                keep_out.area.is_ordered(),
                "keep-out '{}': min must lie left of and below max",
                keep_out.name
            );
        }
        require!(
            self.height_map.as_ref().is_none_or(|map| map.pitch_m > 0.0),
            "the height map's pitch must be above zero"
        );
        Ok(())
    }

    pub fn set_origin(&mut self, origin: Origin) {
        self.board_origin = Some(origin.position);
        self.origin_frame = Some(origin.frame);
    }

    /// Takes on whatever of another workspace is stricter.
    pub fn also_obey(&mut self, other: &Self) {
        self.clearance_m = self.clearance_m.max(other.clearance_m);
        self.probe_radius_m = self.probe_radius_m.max(other.probe_radius_m);
        for keep_out in &other.keep_outs {
            if !self.keep_outs.contains(keep_out) {
                self.keep_outs.push(keep_out.clone());
            }
        }
    }

    pub fn has_same_origin(&self, other: &Self) -> bool {
        self.board_origin == other.board_origin && self.origin_frame == other.origin_frame
    }

    pub fn take_origin_of(&mut self, other: &Self) {
        self.board_origin = other.board_origin;
        self.origin_frame.clone_from(&other.origin_frame);
    }

    pub fn keep_outs_missing_from(&self, other: &Self) -> Vec<&KeepOut> {
        let covers = |wider: &KeepOut, own: &KeepOut| {
            wider.height_m >= own.height_m
                && wider.area.contains(own.area.min)
                && wider.area.contains(own.area.max)
        };
        self.keep_outs.iter().filter(|own| !other.keep_outs.iter().any(|wider| covers(wider, own))).collect()
    }

    /// What this guards the probe with and `other` does not.
    pub fn guards_missing_from(&self, other: &Self) -> Vec<String> {
        let mut guards: Vec<String> = self
            .keep_outs_missing_from(other)
            .into_iter()
            .map(|keep_out| {
                format!("the keep-out '{}', {} high", keep_out.name, format_mm(keep_out.height_m))
            })
            .collect();
        if self.board_origin.is_some() && self.board_origin != other.board_origin {
            guards.push("the board's origin".into());
        }
        if other.clearance_m < self.clearance_m {
            guards.push(format!("the clearance of {}", format_mm(self.clearance_m)));
        }
        if other.probe_radius_m < self.probe_radius_m {
            guards.push(format!("the probe radius of {}", format_mm(self.probe_radius_m)));
        }
        if self.height_map.is_some() && self.height_map != other.height_map {
            guards.push("the height map".into());
        }
        if self.travel.is_some() && self.travel != other.travel {
            guards.push("the travel limits".into());
        }
        guards
    }

    /// Until the board's origin is set, the two frames are the same.
    pub fn stage_from_board(&self, position: Position) -> Position {
        position + self.board_origin.unwrap_or_default()
    }

    pub fn board_from_stage(&self, position: Position) -> Position {
        position - self.board_origin.unwrap_or_default()
    }

    fn obstacles(&self) -> impl Iterator<Item = Obstacle<'_>> {
        let margin_m = self.probe_radius_m + self.clearance_m;
        let boxes = self.keep_outs.iter().map(move |keep_out| Obstacle {
            name: &keep_out.name,
            footprint: keep_out.area.grown(margin_m),
            top_m: keep_out.height_m,
        });
        let cells = self.height_map.iter().flat_map(move |map| {
            map.points.iter().map(move |point| Obstacle {
                name: "the height map",
                footprint: Area::between(point.xy(), point.xy()).grown(map.pitch_m / 2.0 + margin_m),
                top_m: point.z_m,
            })
        });
        boxes.chain(cells)
    }

    /// The board's plane, which a height map may put below zero.
    fn floor_m(&self) -> f64 {
        self.height_map.iter().flat_map(|map| &map.points).map(|point| point.z_m).fold(0.0, f64::min)
    }

    fn tallest_under(&self, place: Xy) -> Option<Obstacle<'_>> {
        self.obstacles().filter(|o| o.footprint.contains(place)).max_by(|a, b| a.top_m.total_cmp(&b.top_m))
    }

    /// The height of the tallest thing that the probe would meet over a place.
    pub fn top_m(&self, place: Xy) -> f64 {
        self.tallest_under(place).map_or(0.0, |obstacle| obstacle.top_m.max(self.floor_m()))
    }

    /// A height that clears everything on the board.
    pub fn safe_height_m(&self) -> f64 {
        self.obstacles().map(|obstacle| obstacle.top_m).fold(0.0, f64::max) + self.clearance_m
    }

    pub fn is_clear(&self, position: Position) -> bool {
        self.board_origin.is_none() || position.z_m + SLACK_M >= self.top_m(position.xy()) + self.clearance_m
    }

    /// Whether it is a keep-out, and not the board itself, that the probe would come too near.
    pub fn is_kept_out(&self, position: Position) -> bool {
        !self.is_clear(position) && Self { keep_outs: Vec::new(), ..self.clone() }.is_clear(position)
    }

    pub fn check_travel(&self, position: Position) -> Result<()> {
        let Some(travel) = self.travel else { return Ok(()) };
        let stage = self.stage_from_board(position).to_array();
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            let low = travel.min.to_array()[axis];
            let high = travel.max.to_array()[axis];
            require!(
                (low - SLACK_M..=high + SLACK_M).contains(&stage[axis]),
                "{position} is beyond the gantry's travel: stage {name} would be {}, outside {} to {}",
                format_mm(stage[axis]),
                format_mm(low),
                format_mm(high)
            );
        }
        Ok(())
    }

    pub fn check(&self, position: Position) -> Result<()> {
        self.check_travel(position)?;
        require!(
            self.is_clear(position),
            "{position} is within the clearance of {}: the probe must be at {} or higher there",
            self.tallest_under(position.xy()).map_or("the board", |obstacle| obstacle.name),
            format_mm(self.top_m(position.xy()) + self.clearance_m)
        );
        Ok(())
    }

    /// The straight legs, in board coordinates, that take the probe safely to `to`.
    pub fn route(&self, from: Position, to: Position) -> Result<Vec<Position>> {
        // Straight up is always a way out, also from somewhere the probe should not be.
        if from.xy().distance_m(to.xy()) < SLACK_M && to.z_m > from.z_m {
            return self.check_travel(to).map(|()| vec![to]);
        }
        self.check(to)?;
        if self.board_origin.is_none() {
            return Ok(vec![to]);
        }
        let mut cruise_m = from.z_m.max(to.z_m);
        let mut blocked = !self.is_clear(from);
        for obstacle in self.obstacles() {
            if let Some(crossing) = obstacle.crossing(from.xy(), to.xy()) {
                let needed_m = obstacle.top_m + self.clearance_m;
                blocked |=
                    crossing.iter().any(|&fraction| from.toward(to, fraction).z_m + SLACK_M < needed_m);
                cruise_m = cruise_m.max(needed_m);
            }
        }
        if !blocked && (from.z_m - to.z_m).abs() < SLACK_M {
            return Ok(vec![to]);
        }
        // Rise first and descend last: a slanted move would graze whatever is not in the map.
        cruise_m = cruise_m.max(self.top_m(from.xy()) + self.clearance_m);
        let mut legs = vec![from, from.xy().at_height(cruise_m), to.xy().at_height(cruise_m), to];
        self.check_travel(legs[2])
            .map_err(|cause| Error::invalid(format!("the probe cannot rise over the parts: {cause}")))?;
        legs.dedup_by(|next, previous| next.distance_m(*previous) < SLACK_M);
        Ok(legs.split_off(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::plan::{ScanPlan, Surface};
    use proptest::prelude::*;

    fn workspace(keep_outs: Vec<KeepOut>) -> Workspace {
        Workspace {
            travel: Some(Travel { min: Position::mm(-200.0, -200.0, -60.0), max: Position::default() }),
            board_origin: Some(Position::mm(-100.0, -100.0, -40.0)),
            keep_outs,
            ..Workspace::default()
        }
    }

    fn tower(x: f64, y: f64, size: f64, height: f64) -> KeepOut {
        KeepOut { name: "C7".into(), area: Area::mm(x, y, x + size, y + size), height_m: height * MM }
    }

    #[test]
    fn a_route_climbs_over_a_part_and_refuses_to_end_in_one() {
        let workspace = workspace(vec![tower(0.0, 0.0, 10.0, 12.0)]);
        let from = Position::mm(-20.0, 5.0, 3.0);
        let to = Position::mm(30.0, 5.0, 3.0);
        let heights: Vec<f64> =
            workspace.route(from, to).unwrap().iter().map(|p| (p.z_m / MM).round()).collect();
        assert_eq!(heights, [13.0, 13.0, 3.0]);
        assert!(workspace.route(from, Position::mm(-2.0, 5.0, 3.0)).unwrap_err().to_string().contains("C7"));
        assert!(
            workspace
                .route(from, Position::mm(-20.0, 5.0, 0.5))
                .unwrap_err()
                .to_string()
                .contains("the board")
        );
        assert!(
            workspace.route(from, Position::mm(120.0, 5.0, 3.0)).unwrap_err().to_string().contains("travel")
        );
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn no_accepted_plan_enters_a_keep_out(
            towers in prop::collection::vec((-40.0..40.0, -40.0..40.0, 0.1..15.0, 0.5..45.0), 0..6),
            step in 4.0..25.0f64,
            heights in prop::collection::vec(0.5..20.0f64, 1..3),
            surface in prop::sample::select(vec![Surface::Flat, Surface::FlatSkippingParts, Surface::Follow]),
            start in (-90.0..90.0, -90.0..90.0),
        ) {
            let workspace = workspace(towers.iter().map(|&(x, y, size, height)| tower(x, y, size, height)).collect());
            let plan = ScanPlan {
                area: Area::mm(-40.0, -40.0, 40.0, 40.0),
                step_m: step * MM,
                heights_m: heights.iter().map(|h| h * MM).collect(),
                surface,
                ..ScanPlan::default()
            };
            let mut at = Position::mm(start.0, start.1, 39.0);
            prop_assume!(workspace.is_clear(at));
            for target in plan.positions(&(0..plan.lattice().len()).collect::<Vec<_>>(), &workspace) {
                for leg in workspace.route(at, target).unwrap_or_default() {
                    for p in (0..=100).map(|i| at.toward(leg, f64::from(i) / 100.0)) {
                        prop_assert!(p.z_m > 0.999 * MM && p.z_m < 40.001 * MM);
                        for keep_out in &workspace.keep_outs {
                            let over = keep_out.area.grown(2.999 * MM).contains(p.xy());
                            prop_assert!(!over || p.z_m > keep_out.height_m + 0.999 * MM, "{p} in {keep_out:?}");
                        }
                    }
                    at = leg;
                }
            }
        }
    }
}
