//! Gerber's standard apertures and macros as shapes about the origin.

use super::arithmetic::{Variables, evaluate};
use crate::model::Xy;
use crate::model::artwork::{Exposure, Group, Shape, Transform, rounded_rectangle};
use gerber_parser::gerber_types::{
    Aperture, ApertureMacro, MacroBoolean, MacroContent, MacroDecimal, MacroInteger, ThermalPrimitive,
};
use std::collections::HashMap;
use std::sync::Arc;

/// The specification allows 3 to 12.
const CORNERS: std::ops::RangeInclusive<f64> = 3.0..=64.0;

/// What a line that is drawn with an aperture looks like.
#[derive(Clone, Copy)]
pub enum Pen {
    Round { diameter_m: f64 },
    Rectangular { width_m: f64, height_m: f64 },
}

#[derive(Clone)]
pub struct Tool {
    pub flash: Arc<Group>,
    pub pen: Pen,
}

impl Tool {
    /// Only circles and rectangles may draw lines. Any other aperture does so as a circle that fits in it.
    pub fn of(group: Group) -> Self {
        let diameter_m = group.extent.map_or(0.0, |extent| extent.width_m().min(extent.depth_m()));
        Self { flash: Arc::new(group), pen: Pen::Round { diameter_m } }
    }
}

fn regular_polygon(centre: Xy, diameter_m: f64, corners: f64, turn_deg: f64) -> Option<Shape> {
    let corner = |index: u32| {
        let to_corner =
            Transform::turn(turn_deg + 360.0 * f64::from(index) / corners).then(Transform::shift(centre));
        to_corner.apply(Xy::new(diameter_m / 2.0, 0.0))
    };
    CORNERS.contains(&corners).then(|| Shape::polygon((0..corners as u32).map(corner).collect()))
}

fn stencil(exposures: Vec<Exposure>) -> Group {
    let has_holes = exposures.iter().any(|exposure| !exposure.is_dark);
    Group::new(exposures, has_holes)
}

/// `None` if its macro is missing, or its numbers make no shape.
pub fn tool(aperture: &Aperture, macros: &HashMap<String, ApertureMacro>, unit_m: f64) -> Option<Tool> {
    let origin = Xy::default();
    let (body, hole) = match aperture {
        Aperture::Circle(circle) => (Shape::disc(origin, circle.diameter * unit_m), circle.hole_diameter),
        Aperture::Rectangle(size) => {
            (Shape::polygon(rounded_rectangle(size.x * unit_m, size.y * unit_m, 0.0)), size.hole_diameter)
        }
        Aperture::Obround(size) => (
            Shape::polygon(rounded_rectangle(size.x * unit_m, size.y * unit_m, f64::MAX)),
            size.hole_diameter,
        ),
        Aperture::Polygon(polygon) => {
            let turn_deg = polygon.rotation.unwrap_or(0.0);
            (
                regular_polygon(origin, polygon.diameter * unit_m, polygon.vertices.into(), turn_deg)?,
                polygon.hole_diameter,
            )
        }
        Aperture::Macro(name, arguments) => {
            let exposures = expand(macros.get(name)?, arguments.as_deref().unwrap_or_default(), unit_m)?;
            return Some(Tool::of(stencil(exposures)));
        }
    };
    let hole = hole.filter(|diameter| *diameter > 0.0);
    let hole =
        hole.map(|diameter| Exposure { shape: Shape::disc(origin, diameter * unit_m), is_dark: false });
    let mut tool = Tool::of(stencil([body.dark()].into_iter().chain(hole).collect()));
    if let Aperture::Rectangle(size) = aperture {
        tool.pen = Pen::Rectangular { width_m: size.x * unit_m, height_m: size.y * unit_m };
    }
    Some(tool)
}

fn expand(definition: &ApertureMacro, arguments: &[MacroDecimal], unit_m: f64) -> Option<Vec<Exposure>> {
    let mut scope = Scope { variables: Variables::new(), unit_m };
    let values = arguments.iter().map(|argument| scope.number(argument)).collect::<Option<Vec<f64>>>()?;
    scope.variables.extend((1..).zip(values));
    let mut exposures = Vec::new();
    for content in &definition.content {
        match content {
            MacroContent::VariableDefinition(variable) => {
                let value = evaluate(&variable.expression, &scope.variables)?;
                scope.variables.insert(variable.number, value);
            }
            MacroContent::Comment(_) | MacroContent::Moire(_) => {}
            primitive => exposures.push(scope.primitive(primitive)?),
        }
    }
    let has_size =
        |exposure: &Exposure| exposure.shape.extent().is_some_and(|extent| extent.min != extent.max);
    exposures.retain(has_size);
    Some(exposures)
}

struct Scope {
    variables: Variables,
    unit_m: f64,
}

impl Scope {
    fn variable(&self, number: u32) -> f64 {
        self.variables.get(&number).copied().unwrap_or(0.0)
    }

    fn number(&self, decimal: &MacroDecimal) -> Option<f64> {
        match decimal {
            MacroDecimal::Value(value) => Some(*value),
            MacroDecimal::Variable(number) => Some(self.variable(*number)),
            MacroDecimal::Expression(expression) => evaluate(expression, &self.variables),
        }
    }

    fn count(&self, integer: &MacroInteger) -> Option<f64> {
        match integer {
            MacroInteger::Value(value) => Some((*value).into()),
            MacroInteger::Variable(number) => Some(self.variable(*number)),
            MacroInteger::Expression(expression) => evaluate(expression, &self.variables),
        }
    }

    fn is_on(&self, exposure: &MacroBoolean) -> Option<bool> {
        match exposure {
            MacroBoolean::Value(is_on) => Some(*is_on),
            MacroBoolean::Variable(number) => Some(self.variable(*number) != 0.0),
            MacroBoolean::Expression(expression) => Some(evaluate(expression, &self.variables)? != 0.0),
        }
    }

    fn length_m(&self, decimal: &MacroDecimal) -> Option<f64> {
        Some(self.number(decimal)? * self.unit_m)
    }

    fn place(&self, (x, y): &(MacroDecimal, MacroDecimal)) -> Option<Xy> {
        Some(Xy::new(self.length_m(x)?, self.length_m(y)?))
    }

    /// Every primitive turns about the macro's origin, not its own middle.
    fn primitive(&self, primitive: &MacroContent) -> Option<Exposure> {
        const ON: &MacroBoolean = &MacroBoolean::Value(true);
        let (shape, exposure, angle) = match primitive {
            MacroContent::Circle(circle) => {
                let disc = Shape::disc(self.place(&circle.center)?, self.length_m(&circle.diameter)?);
                (disc, &circle.exposure, circle.angle.as_ref())
            }
            MacroContent::VectorLine(line) => {
                let bar = bar(self.place(&line.start)?, self.place(&line.end)?, self.length_m(&line.width)?);
                (bar, &line.exposure, Some(&line.angle))
            }
            MacroContent::CenterLine(line) => {
                let size = self.place(&line.dimensions)?;
                let corners = Transform::shift(self.place(&line.center)?)
                    .apply_all(&rounded_rectangle(size.x_m, size.y_m, 0.0));
                (Shape::polygon(corners), &line.exposure, Some(&line.angle))
            }
            MacroContent::Outline(outline) => {
                let corners = outline.points.iter().map(|point| self.place(point)).collect::<Option<_>>()?;
                (Shape::polygon(corners), &outline.exposure, Some(&outline.angle))
            }
            MacroContent::Polygon(polygon) => {
                let centre = self.place(&polygon.center)?;
                let shape = regular_polygon(
                    centre,
                    self.length_m(&polygon.diameter)?,
                    self.count(&polygon.vertices)?,
                    0.0,
                )?;
                (shape, &polygon.exposure, Some(&polygon.angle))
            }
            MacroContent::Thermal(thermal) => (self.thermal(thermal)?, ON, Some(&thermal.angle)),
            MacroContent::Moire(_) | MacroContent::VariableDefinition(_) | MacroContent::Comment(_) => {
                return None;
            }
        };
        let turn_deg = angle.map_or(Some(0.0), |angle| self.number(angle))?;
        let group = Arc::new(Group::new(vec![shape.dark()], false));
        Some(Exposure {
            shape: Shape::Placed { group, transform: Transform::turn(turn_deg) },
            is_dark: self.is_on(exposure)?,
        })
    }

    /// A ring with four gaps.
    fn thermal(&self, thermal: &ThermalPrimitive) -> Option<Shape> {
        let outer_m = self.length_m(&thermal.outer_diameter)?;
        let gap_m = self.length_m(&thermal.gap)?;
        let holes = [
            Shape::disc(Xy::default(), self.length_m(&thermal.inner_diameter)?),
            Shape::polygon(rounded_rectangle(1.1 * outer_m, gap_m, 0.0)),
            Shape::polygon(rounded_rectangle(gap_m, 1.1 * outer_m, 0.0)),
        ];
        let mut exposures = vec![Shape::disc(Xy::default(), outer_m).dark()];
        exposures.extend(holes.map(|shape| Exposure { shape, is_dark: false }));
        Some(Shape::Placed {
            group: Arc::new(stencil(exposures)),
            transform: Transform::shift(self.place(&thermal.center)?),
        })
    }
}

/// A line with square ends that stop at its points.
fn bar(start: Xy, end: Xy, width_m: f64) -> Shape {
    let turn_deg = (end.y_m - start.y_m).atan2(end.x_m - start.x_m).to_degrees();
    let to_place = Transform::turn(turn_deg).then(Transform::shift(start.toward(end, 0.5)));
    Shape::polygon(to_place.apply_all(&rounded_rectangle(start.distance_m(end), width_m, 0.0)))
}
