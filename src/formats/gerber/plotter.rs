//! Carries out a Gerber file's commands, as the photoplotter once did.

use super::apertures::{self, Pen, Tool};
use super::tidy::tidy;
use crate::formats::table::shortened;
use crate::model::artwork::{
    Exposure, Group, NetRun, Shape, Transform, angle_between, arc, rounded_rectangle,
};
use crate::model::units::MM;
use crate::model::{Error, Result, Xy, memory};
use gerber_parser::gerber_types::{
    ApertureBlock, ApertureMacro, Command, CoordinateMode, CoordinateNumber, CoordinateOffset, Coordinates,
    DCode, ExtendedCode, FunctionCode, GCode, InterpolationMode, Mirroring, Net, ObjectAttribute, Operation,
    Polarity, QuadrantMode, StepAndRepeat, Unit,
};
use std::collections::HashMap;
use std::f64::consts::{FRAC_PI_2, TAU};
use std::path::Path;
use std::sync::Arc;

const INCH_M: f64 = 0.0254;
/// Points to draw, with every repeat counted.
const MAX_WEIGHT: usize = 100_000_000;
const MAX_DEPTH: usize = 16;
/// The parser's commands and our shapes, for each byte of the file.
const MEMORY_PER_BYTE: usize = 25;

type Step = std::result::Result<(), &'static str>;

/// One file's image.
#[derive(Default)]
pub struct Plot {
    pub exposures: Vec<Exposure>,
    pub nets: Vec<NetRun>,
    /// It repeats or places blocks, whose insides may clear what is beneath.
    pub has_blocks: bool,
    /// What was assumed, or is drawn otherwise than the file asks.
    pub shortcomings: Vec<&'static str>,
}

enum Opening {
    Block { code: i32 },
    Repeat { counts: [u32; 2], step: Xy },
}

struct Plotter {
    plot: Plot,
    /// Each open block, with the exposures that came before it.
    open: Vec<(Opening, Vec<Exposure>)>,
    weight: usize,
    unit_m: f64,
    offset: Xy,
    macros: HashMap<String, ApertureMacro>,
    tools: HashMap<i32, Tool>,
    tool: Option<Tool>,
    mirror: Transform,
    turn_deg: f64,
    scale: f64,
    is_dark: bool,
    mode: InterpolationMode,
    is_single_quadrant: bool,
    at: Xy,
    /// The contour so far, while a region is open.
    region: Option<Vec<Xy>>,
    net: Option<String>,
}

pub fn plot(text: &str, path: &Path) -> Result<Plot> {
    memory::reserve((text.len() * MEMORY_PER_BYTE) as f64, "export one board, not a panel")?;
    let tidied = tidy(text, path)?;
    let document = gerber_parser::parse(std::io::BufReader::new(tidied.text.as_bytes()));
    let document = document.map_err(|(_, cause)| Error::file(path, cause))?;
    let mut plotter = Plotter::new(if document.units == Some(Unit::Millimeters) { MM } else { INCH_M });
    plotter.plot.shortcomings = tidied.shortcomings;
    if document.units.is_none() {
        plotter.plot.shortcomings.push("it gives no unit, so inches are assumed");
    }
    for (index, command) in document.commands.into_iter().enumerate() {
        let line = tidied.lines.get(index).or(tidied.lines.last()).copied().unwrap_or(1);
        let command = command.map_err(|problem| {
            let written = problem.line.map(|(_, written)| shortened(&written)).unwrap_or_default();
            Error::line(path, line, format!("'{written}' is not valid Gerber"))
        })?;
        plotter.obey(command).map_err(|cause| Error::line(path, line, cause))?;
    }
    plotter.close_repeat().map_err(|cause| Error::file(path, cause))?;
    if !plotter.open.is_empty() || plotter.region.is_some() {
        return Err(Error::file(path, "a block or a region is never closed"));
    }
    Ok(plotter.plot)
}

impl Plotter {
    fn new(unit_m: f64) -> Self {
        Self {
            plot: Plot::default(),
            open: Vec::new(),
            weight: 0,
            unit_m,
            offset: Xy::default(),
            macros: HashMap::new(),
            tools: HashMap::new(),
            tool: None,
            mirror: Transform::NONE,
            turn_deg: 0.0,
            scale: 1.0,
            is_dark: true,
            mode: InterpolationMode::Linear,
            is_single_quadrant: false,
            at: Xy::default(),
            region: None,
            net: None,
        }
    }

    fn obey(&mut self, command: Command) -> Step {
        match command {
            Command::ExtendedCode(code) => return self.set_up(code),
            Command::FunctionCode(FunctionCode::DCode(DCode::Operation(operation))) => {
                return self.operate(operation);
            }
            // Some tools select an aperture that they neither define nor use.
            Command::FunctionCode(FunctionCode::DCode(DCode::SelectAperture(code))) => {
                self.tool = self.tools.get(&code).cloned();
            }
            Command::FunctionCode(FunctionCode::GCode(code)) => match code {
                GCode::InterpolationMode(mode) => self.mode = mode,
                GCode::QuadrantMode(mode) => self.is_single_quadrant = mode == QuadrantMode::Single,
                GCode::RegionMode(is_open) => {
                    self.close_contour()?;
                    self.region = is_open.then(Vec::new);
                }
                _ => {}
            },
            Command::FunctionCode(FunctionCode::MCode(_)) => {}
        }
        Ok(())
    }

    fn set_up(&mut self, code: ExtendedCode) -> Step {
        match code {
            ExtendedCode::ApertureMacro(definition) => {
                self.macros.insert(definition.name.clone(), definition);
            }
            ExtendedCode::ApertureDefinition(definition) => {
                let tool = apertures::tool(&definition.aperture, &self.macros, self.unit_m);
                self.tools.insert(
                    definition.code,
                    tool.ok_or("the aperture's macro is missing, or makes no shape")?,
                );
            }
            ExtendedCode::LoadPolarity(polarity) => self.is_dark = polarity == Polarity::Dark,
            ExtendedCode::LoadRotation(rotation) => self.turn_deg = rotation.rotation,
            ExtendedCode::LoadScaling(scaling) => self.scale = scaling.scale,
            ExtendedCode::LoadMirroring(mirroring) => {
                let sign = |axis: Mirroring| {
                    if mirroring == axis || mirroring == Mirroring::XY { -1.0 } else { 1.0 }
                };
                self.mirror = Transform::scale(sign(Mirroring::X), sign(Mirroring::Y));
            }
            ExtendedCode::OffsetImage(offset) => {
                self.offset = Xy::new(offset.a * self.unit_m, offset.b * self.unit_m)
            }
            ExtendedCode::ObjectAttribute(ObjectAttribute::Net(Net::Connected(names))) => {
                self.net = names.into_iter().next();
            }
            ExtendedCode::ObjectAttribute(ObjectAttribute::Net(_)) => self.net = None,
            ExtendedCode::StepAndRepeat(StepAndRepeat::Close) => self.close_repeat()?,
            ExtendedCode::StepAndRepeat(StepAndRepeat::Open {
                repeat_x,
                repeat_y,
                distance_x,
                distance_y,
            }) => {
                self.close_repeat()?;
                let step = Xy::new(distance_x * self.unit_m, distance_y * self.unit_m);
                self.open_block(Opening::Repeat { counts: [repeat_x, repeat_y], step })?;
            }
            ExtendedCode::ApertureBlock(ApertureBlock::Open { code }) => {
                self.open_block(Opening::Block { code })?
            }
            ExtendedCode::ApertureBlock(ApertureBlock::Close) => {
                let Some((Opening::Block { code }, before)) = self.open.pop() else {
                    return Err("no aperture block is open here");
                };
                let inside = std::mem::replace(&mut self.plot.exposures, before);
                self.tools.insert(code, Tool::of(Group::new(inside, false)));
            }
            _ => {}
        }
        Ok(())
    }

    fn open_block(&mut self, opening: Opening) -> Step {
        if self.open.len() >= MAX_DEPTH {
            return Err(TOO_DEEP);
        }
        self.plot.has_blocks = true;
        self.open.push((opening, std::mem::take(&mut self.plot.exposures)));
        Ok(())
    }

    fn close_repeat(&mut self) -> Step {
        let is_repeat =
            |(opening, _): &mut (Opening, Vec<Exposure>)| matches!(opening, Opening::Repeat { .. });
        let Some((Opening::Repeat { counts: [columns, rows], step }, before)) = self.open.pop_if(is_repeat)
        else {
            return Ok(());
        };
        let group = Arc::new(Group::new(std::mem::replace(&mut self.plot.exposures, before), false));
        let copies = (columns as usize).saturating_mul(rows as usize);
        if copies > MAX_COPIES || copies.saturating_mul(group.weight) > MAX_WEIGHT {
            return Err(TOO_HEAVY);
        }
        for column in 0..columns {
            for row in 0..rows {
                let transform =
                    Transform::shift(Xy::new(f64::from(column) * step.x_m, f64::from(row) * step.y_m));
                self.add(Shape::Placed { group: group.clone(), transform }.dark())?;
            }
        }
        Ok(())
    }

    fn add(&mut self, exposure: Exposure) -> Step {
        self.weight = self.weight.saturating_add(exposure.shape.weight());
        if self.weight > MAX_WEIGHT {
            return Err(TOO_HEAVY);
        }
        if matches!(&exposure.shape, Shape::Placed { group, .. } if group.depth > MAX_DEPTH) {
            return Err(TOO_DEEP);
        }
        self.plot.exposures.push(exposure);
        Ok(())
    }

    fn expose(&mut self, shape: Shape) -> Step {
        self.add(Exposure { shape, is_dark: self.is_dark })
    }

    fn length_m(&self, number: CoordinateNumber) -> f64 {
        f64::from(number) * self.unit_m
    }

    fn target(&self, coordinates: Option<Coordinates>) -> Xy {
        let Some(Coordinates { x, y, format }) = coordinates else { return self.at };
        let from = if format.coordinate_mode == CoordinateMode::Incremental { self.at } else { self.offset };
        Xy::new(
            x.map_or(self.at.x_m, |x| from.x_m + self.length_m(x)),
            y.map_or(self.at.y_m, |y| from.y_m + self.length_m(y)),
        )
    }

    fn operate(&mut self, operation: Operation) -> Step {
        match operation {
            Operation::Move(coordinates) => {
                self.close_contour()?;
                self.at = self.target(coordinates);
                Ok(())
            }
            Operation::Flash(coordinates) => {
                self.at = self.target(coordinates);
                let group = self.tool.as_ref().ok_or(NO_APERTURE)?.flash.clone();
                let sized = self
                    .mirror
                    .then(Transform::turn(self.turn_deg))
                    .then(Transform::scale(self.scale, self.scale));
                self.expose(Shape::Placed { group, transform: sized.then(Transform::shift(self.at)) })
            }
            Operation::Interpolate(coordinates, offset) => {
                let to = self.target(coordinates);
                let points = self.way_to(to, offset);
                self.at = to;
                let Some(contour) = &mut self.region else { return self.draw(points) };
                contour.extend(&points[usize::from(!contour.is_empty())..]);
                Ok(())
            }
        }
    }

    fn close_contour(&mut self) -> Step {
        match self.region.as_mut().map(std::mem::take) {
            Some(contour) if contour.len() > 2 => self.expose(Shape::polygon(contour)),
            _ => Ok(()),
        }
    }

    fn way_to(&self, to: Xy, offset: Option<CoordinateOffset>) -> Vec<Xy> {
        let from = self.at;
        let Some(offset) = offset.filter(|_| self.mode != InterpolationMode::Linear) else {
            return vec![from, to];
        };
        let [across_m, up_m] = [offset.x, offset.y].map(|part| part.map_or(0.0, |part| self.length_m(part)));
        let is_clockwise = self.mode == InterpolationMode::ClockwiseCircular;
        let angle = |centre: Xy| {
            if is_clockwise { angle_between(centre, to, from) } else { angle_between(centre, from, to) }
        };
        let centre_at = |[right, up]: [f64; 2]| Xy::new(from.x_m + right * across_m, from.y_m + up * up_m);
        let mut centre = centre_at([1.0, 1.0]);
        if self.is_single_quadrant {
            // The offsets have no signs. The centre is the one that gives at most a quarter turn, and fits both ends.
            const ROUNDING_RAD: f64 = 0.2;
            let misfit_m = |centre: &Xy| (centre.distance_m(from) - centre.distance_m(to)).abs();
            let centres = [[1.0, 1.0], [-1.0, 1.0], [1.0, -1.0], [-1.0, -1.0]].map(centre_at).into_iter();
            let possible = centres.filter(|centre| angle(*centre) <= FRAC_PI_2 + ROUNDING_RAD);
            let Some(best) = possible.min_by(|a, b| misfit_m(a).total_cmp(&misfit_m(b))) else {
                return vec![from, to];
            };
            centre = best;
        }
        let sweep_rad = if from == to && !self.is_single_quadrant { TAU } else { angle(centre) };
        let mut points = arc(centre, from, if is_clockwise { -sweep_rad } else { sweep_rad });
        points.pop();
        points.push(to);
        points
    }

    fn draw(&mut self, points: Vec<Xy>) -> Step {
        if let Some(net) = self.net.clone().filter(|_| self.is_dark && self.open.is_empty()) {
            self.plot.nets.push(NetRun { net, points: points.clone() });
        }
        match self.tool.as_ref().ok_or(NO_APERTURE)?.pen {
            Pen::Round { diameter_m } => {
                self.expose(Shape::Line { points, width_m: diameter_m * self.scale })
            }
            Pen::Rectangular { width_m, height_m } => {
                let corners = rounded_rectangle(width_m * self.scale, height_m * self.scale, 0.0);
                points.windows(2).try_for_each(|ends| self.expose(swept(&corners, ends[0], ends[1])))
            }
        }
    }
}

const MAX_COPIES: usize = 100_000;
const TOO_HEAVY: &str =
    "with its repeats, the image is over the limit of 100 million points or 100,000 copies";
const TOO_DEEP: &str = "blocks are nested deeper than the limit of 16";
const NO_APERTURE: &str = "no aperture that the file defines is selected here";

/// What a rectangle covers as it moves. Its corners run anticlockwise from the upper right.
fn swept(corners: &[Xy], from: Xy, to: Xy) -> Shape {
    let leading = match (to.x_m >= from.x_m, to.y_m >= from.y_m) {
        (true, true) => 0,
        (false, true) => 1,
        (false, false) => 2,
        (true, false) => 3,
    };
    let corner = |(at, turns): (Xy, usize)| Transform::shift(at).apply(corners[(leading + turns) % 4]);
    Shape::polygon([(to, 3), (to, 0), (to, 1), (from, 1), (from, 2), (from, 3)].map(corner).to_vec())
}
