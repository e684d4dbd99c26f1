//! What is known of where a gantry is, and in which frame. It does no input or output.

use super::frame::{Datum, Frame, Origin};
use super::position_claim::{MEASURED_WITHIN_M, TipPlace};
use super::workspace::Workspace;
use crate::formats::json::Versioned;
use crate::model::Position;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

const WRITTEN_ORIGINS_KEPT: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Motion {
    AtRest,
    /// On a straight line to here, in the controller's coordinates.
    Toward(Position),
    /// Homing, or stopped in a way that can lose steps.
    Unknown,
}

/// Axis A, whose zero a restart moves as it does the others'.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Turn {
    AtZero,
    Turned,
    Unknown,
}

/// How the controller's coordinates become a frame's stage coordinates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mapping {
    pub frame: Frame,
    /// Stage coordinates less the controller's.
    pub shift: Position,
    /// The highest place that the tip has been, in stage coordinates: Z is known to reach that far.
    pub highest: Position,
}

impl Mapping {
    fn new(frame: Frame, controller: Position) -> Self {
        Self { frame, shift: Position::default(), highest: controller }
    }
}

/// What a controller reports when it is asked where it is.
#[derive(Clone, Copy, Debug)]
pub struct Sighting {
    pub position: Position,
    /// It has started afresh, or raised an alarm, since it was last asked.
    pub was_interrupted: bool,
    /// How far two of its reports of one place can differ.
    pub tolerance_m: f64,
}

/// The axes that are homed, or that a controller believes to be.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HomedAxes {
    pub xy: bool,
    pub z: bool,
}

impl HomedAxes {
    pub const ALL: Self = Self { xy: true, z: true };
    pub const NONE: Self = Self { xy: false, z: false };

    pub fn to_array(self) -> [bool; 3] {
        [self.xy, self.xy, self.z]
    }

    /// These, and whichever are not among the others.
    pub fn or_outside(self, others: Self) -> Self {
        Self { xy: self.xy || !others.xy, z: self.z || !others.z }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PositionRecord {
    /// The last confirmed position, in the controller's coordinates.
    pub controller: Position,
    pub motion: Motion,
    pub turn: Turn,
    pub current: Mapping,
    /// The frame before a restart. It still holds if the probe has not moved, which only the user can say.
    pub former: Option<Mapping>,
    /// Origins that came without a frame, each with the one in which it was last good.
    pub written_origins: Vec<Origin>,
    /// The tip's height as it was last given.
    pub given_height_m: Option<f64>,
    /// Where the tip was left over the board. It outlasts the frame, since a restart moves nothing.
    pub last_place: Option<TipPlace>,
    /// The axes that the controller believes homed only because it was told so.
    pub declared: HomedAxes,
    /// A written origin taken on trust. Until something moves, the next run is a first one too.
    #[serde(skip)]
    pub on_trust: Option<Origin>,
    /// The written origins of serial ports that may be this gantry under another name.
    #[serde(skip)]
    pub written_elsewhere: Vec<Origin>,
}

impl Versioned for PositionRecord {
    const KIND: &'static str = "gantry position";
    const VERSION: u64 = 2;

    /// Version 1 left Klipper believing in every axis that was not on its switch.
    fn migrate(_from_version: u64, json: &mut Value) {
        let frame = &json["current"]["frame"];
        let is_klipper = frame["machine"].as_str().is_some_and(|machine| machine.starts_with("Klipper"));
        let is_declared = |axes: &str| is_klipper && frame[axes] != "switch";
        let declared = json!({"xy": is_declared("xy"), "z": is_declared("z")});
        if let Some(fields) = json.as_object_mut() {
            fields.insert("declared".into(), declared);
        }
    }
}

fn distance_from_line_m(point: Position, from: Position, to: Position) -> f64 {
    let along = to - from;
    let length_m = along.length_m();
    if length_m == 0.0 {
        return point.distance_m(from);
    }
    let offset = point - from;
    let projection = offset.x_m * along.x_m + offset.y_m * along.y_m + offset.z_m * along.z_m;
    point.distance_m(from.toward(to, (projection / (length_m * length_m)).clamp(0.0, 1.0)))
}

impl PositionRecord {
    /// For a gantry of which nothing is known.
    pub fn blank() -> Self {
        Self {
            controller: Position::default(),
            motion: Motion::Unknown,
            turn: Turn::AtZero,
            current: Mapping::new(Frame::unhomed(""), Position::default()),
            former: None,
            written_origins: Vec::new(),
            given_height_m: None,
            last_place: None,
            declared: HomedAxes::NONE,
            on_trust: None,
            written_elsewhere: Vec::new(),
        }
    }

    pub fn frame(&self) -> &Frame {
        &self.current.frame
    }

    pub fn stage_position(&self) -> Position {
        self.controller + self.current.shift
    }

    /// Whether a report fits what was last confirmed or asked for.
    pub fn expects(&self, position: Position, tolerance_m: f64) -> bool {
        match self.motion {
            Motion::AtRest => position.distance_m(self.controller) <= tolerance_m,
            Motion::Toward(target) => distance_from_line_m(position, self.controller, target) <= tolerance_m,
            Motion::Unknown => false,
        }
    }

    /// Takes in a report. The frame lasts only if the count of steps is plainly unbroken.
    pub fn reconcile(&mut self, sighting: Sighting, machine: &str) {
        let is_same_machine = self.frame().machine == machine;
        let was_at_rest = self.motion == Motion::AtRest;
        if is_same_machine
            && !sighting.was_interrupted
            && self.expects(sighting.position, sighting.tolerance_m)
        {
            // At rest, the position that was asked for is kept: the report of it is rounded.
            return self.arrive(if was_at_rest { self.controller } else { sighting.position });
        }
        // Something else has driven it, and only the user knows where to.
        if !sighting.was_interrupted && self.motion != Motion::Unknown {
            self.last_place = None;
        }
        let mut former = None;
        if is_same_machine && sighting.was_interrupted && was_at_rest {
            self.renumber(sighting.position);
            former = Some(self.former.take().unwrap_or_else(|| self.current.clone()));
        }
        self.lose();
        self.former = former;
        self.current = Mapping::new(Frame::unhomed(machine), sighting.position);
        self.arrive(sighting.position);
    }

    /// The controller now calls the same place something else.
    pub fn renumber(&mut self, controller: Position) {
        let change = self.controller - controller;
        for mapping in self.former.iter_mut().chain([&mut self.current]) {
            mapping.shift = mapping.shift + change;
        }
        self.controller = controller;
    }

    pub fn lose(&mut self) {
        self.current = Mapping::new(Frame::unhomed(&self.frame().machine), self.controller);
        self.former = None;
        self.motion = Motion::Unknown;
        if self.turn == Turn::Turned {
            self.turn = Turn::Unknown;
        }
    }

    pub fn depart(&mut self, motion: Motion) {
        self.motion = motion;
        if let Some(origin) = self.on_trust.take() {
            self.note_written(origin);
        }
    }

    pub fn arrive(&mut self, controller: Position) {
        self.controller = controller;
        self.motion = Motion::AtRest;
        for mapping in self.former.iter_mut().chain([&mut self.current]) {
            let stage = controller + mapping.shift;
            if stage.z_m > mapping.highest.z_m {
                mapping.highest = stage;
            }
        }
    }

    /// Takes in a finished homing cycle. An unhomed Z keeps its datum if the controller counted its steps.
    pub fn finish_homing(&mut self, axes: HomedAxes, z_was_counted: bool, controller: Position) {
        if axes.z || !z_was_counted {
            let z = if axes.z { Datum::Switch } else { Datum::new_count() };
            self.current = Mapping::new(Frame { z, ..self.frame().clone() }, controller);
            self.former = None;
        }
        for mapping in self.former.iter_mut().chain([&mut self.current]) {
            mapping.frame.xy = if axes.xy { Datum::Switch } else { Datum::new_count() };
            mapping.shift = Position::new(0.0, 0.0, mapping.shift.z_m);
        }
        self.declared.xy &= !axes.xy;
        self.declared.z &= !axes.z;
        if self.frame().is_homed() {
            self.turn = Turn::AtZero;
        }
        self.arrive(controller);
    }

    fn written(&self, position: Position) -> Option<&Origin> {
        let mut known = self.on_trust.iter().chain(&self.written_origins).chain(&self.written_elsewhere);
        known.find(|origin| origin.position.key() == position.key())
    }

    fn note_written(&mut self, origin: Origin) {
        self.written_origins.retain(|known| known.position.key() != origin.position.key());
        self.written_origins.insert(0, origin);
        self.written_origins.truncate(WRITTEN_ORIGINS_KEPT);
    }

    /// The workspace's origin. One that names no frame, and is new, is taken to be in homed coordinates.
    pub fn origin_of(&self, workspace: &Workspace) -> Option<Origin> {
        let position = workspace.board_origin?;
        let frame = match (&workspace.origin_frame, self.written(position)) {
            (Some(stated), _) => stated.clone(),
            (None, Some(known)) => known.frame.clone(),
            (None, None) => Frame::homed(&self.frame().machine),
        };
        Some(Origin { position, frame })
    }

    /// Notes the frame in which the workspace's origin is good, for when it next comes without one.
    pub fn remember_origin(&mut self, workspace: &Workspace, origin: &Origin) {
        let is_same_place = |position: Position| position.key() == origin.position.key();
        if let Some(trusted) = self.on_trust.as_mut().filter(|trusted| is_same_place(trusted.position)) {
            trusted.frame = origin.frame.clone();
        } else if workspace.board_origin.is_some_and(is_same_place)
            && (workspace.origin_frame.is_none() || self.written(origin.position).is_some())
        {
            self.note_written(origin.clone());
        }
    }

    /// Whether the present coordinates are ones that a written origin was good in.
    pub fn is_frame_of_a_written_origin(&self) -> bool {
        self.on_trust.iter().chain(&self.written_origins).any(|origin| origin.frame == *self.frame())
    }

    /// Whether nothing speaks against taking a written origin in the controller's present coordinates.
    pub fn may_trust(&self, workspace: &Workspace) -> bool {
        let Some(position) = workspace.board_origin else { return false };
        if workspace.origin_frame.is_some() || self.written(position).is_some() {
            return false;
        }
        self.written_origins.is_empty() || self.is_frame_of_a_written_origin() || self.is_remeasured(position)
    }

    /// Whether a new origin lies where an old one would, had the probe not moved during the restart.
    fn is_remeasured(&self, position: Position) -> bool {
        let Some(former) = &self.former else { return false };
        self.written_origins.iter().filter(|old| old.frame == former.frame).any(|old| {
            let carried_over = old.position - former.shift + self.current.shift;
            carried_over.distance_m(position) <= MEASURED_WITHIN_M
        })
    }

    /// Whether the user's word that the probe has not moved would bring back an origin's frame, or its Z.
    pub fn can_restore(&self, frame: &Frame) -> bool {
        self.former.as_ref().is_some_and(|former| former.frame == *frame)
    }

    pub fn restore_former(&mut self) {
        if let Some(former) = self.former.take() {
            self.current = former;
        }
    }

    /// Where the tip is over the board if nobody has moved it: by the count of steps, in this frame or the
    /// one before a restart, or else as it was last noted. `None` if nothing is known of it.
    pub fn tip_place(&self, workspace: &Workspace) -> Option<TipPlace> {
        let Some(origin) = self.origin_of(workspace).filter(|_| self.motion == Motion::AtRest) else {
            return self.last_place;
        };
        let counted = |datum: fn(&Frame) -> Datum| {
            let mut mappings = std::iter::once(&self.current).chain(&self.former);
            let mapping = mappings.find(|mapping| {
                mapping.frame.machine == origin.frame.machine && datum(&mapping.frame) == datum(&origin.frame)
            })?;
            Some(self.controller + mapping.shift - origin.position)
        };
        let noted = self.last_place.unwrap_or_default();
        let place = TipPlace {
            xy: counted(|frame| frame.xy).map(Position::xy).or(noted.xy),
            height_m: counted(|frame| frame.z).map(|at| at.z_m).or(noted.height_m),
        };
        (self.last_place.is_some() || place != TipPlace::default()).then_some(place)
    }

    /// Makes the tip lie `height_m` above the board. Where Z has no switch the stage's coordinates move and
    /// the origin's stay, so that travel limits which were given with that origin still hold.
    pub fn set_height(&mut self, origin: &mut Origin, height_m: f64) {
        let error_m = origin.position.z_m + height_m - self.stage_position().z_m;
        if self.frame().z == Datum::Switch {
            origin.position.z_m -= error_m;
        } else {
            self.current.shift.z_m += error_m;
            self.current.highest.z_m += error_m;
            self.current.frame.z = Datum::new_count();
        }
        origin.frame.z = self.frame().z;
        self.former = None;
    }

    /// Makes the board's origin lie straight under the tip, in the manner of [`Self::set_height`].
    pub fn set_place(&mut self, origin: &mut Origin) {
        let error = (origin.position - self.stage_position()).xy().at_height(0.0);
        if self.frame().xy == Datum::Switch {
            origin.position = origin.position - error;
        } else {
            self.current.shift = self.current.shift + error;
            self.current.frame.xy = Datum::new_count();
        }
        origin.frame = Frame { z: origin.frame.z, ..self.frame().clone() };
        self.former = None;
    }
}
