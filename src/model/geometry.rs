//! Points and rectangles. Metres in memory, millimetres in JSON.

use super::units::{MM, in_mm, trimmed};
use ndarray::{Array, Array2, Dimension};
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Xy {
    #[serde(rename = "x_mm", with = "in_mm")]
    pub x_m: f64,
    #[serde(rename = "y_mm", with = "in_mm")]
    pub y_m: f64,
}

impl Xy {
    pub const fn new(x_m: f64, y_m: f64) -> Self {
        Self { x_m, y_m }
    }

    pub const fn mm(x: f64, y: f64) -> Self {
        Self::new(x * MM, y * MM)
    }

    /// As one would type it, and as well as anyone clicks.
    pub fn to_tenth_mm(self) -> Self {
        Self::mm((self.x_m * 1e4).round() / 10.0, (self.y_m * 1e4).round() / 10.0)
    }

    pub fn at_height(self, z_m: f64) -> Position {
        Position::new(self.x_m, self.y_m, z_m)
    }

    pub fn distance_m(self, other: Self) -> f64 {
        (self.x_m - other.x_m).hypot(self.y_m - other.y_m)
    }

    pub fn toward(self, other: Self, fraction: f64) -> Self {
        self.at_height(0.0).toward(other.at_height(0.0), fraction).xy()
    }
}

impl fmt::Display for Xy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "x {}, y {} mm", trimmed(self.x_m / MM, 2), trimmed(self.y_m / MM, 2))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Position {
    #[serde(rename = "x_mm", with = "in_mm")]
    pub x_m: f64,
    #[serde(rename = "y_mm", with = "in_mm")]
    pub y_m: f64,
    #[serde(rename = "z_mm", with = "in_mm")]
    pub z_m: f64,
}

/// A position rounded to a tenth of a micrometre, so that it can be looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PositionKey([i64; 3]);

impl Position {
    pub const fn new(x_m: f64, y_m: f64, z_m: f64) -> Self {
        Self { x_m, y_m, z_m }
    }

    pub const fn mm(x: f64, y: f64, z: f64) -> Self {
        Self::new(x * MM, y * MM, z * MM)
    }

    pub fn from_array([x_m, y_m, z_m]: [f64; 3]) -> Self {
        Self { x_m, y_m, z_m }
    }

    pub fn to_array(self) -> [f64; 3] {
        [self.x_m, self.y_m, self.z_m]
    }

    pub fn xy(self) -> Xy {
        Xy::new(self.x_m, self.y_m)
    }

    pub fn length_m(self) -> f64 {
        (self.x_m * self.x_m + self.y_m * self.y_m + self.z_m * self.z_m).sqrt()
    }

    pub fn distance_m(self, other: Self) -> f64 {
        (self - other).length_m()
    }

    pub fn toward(self, other: Self, fraction: f64) -> Self {
        self + (other - self) * fraction
    }

    pub fn key(self) -> PositionKey {
        PositionKey(self.to_array().map(|v| (v * 1e7).round() as i64))
    }
}

impl std::ops::Add for Position {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.x_m + other.x_m, self.y_m + other.y_m, self.z_m + other.z_m)
    }
}

impl std::ops::Sub for Position {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.x_m - other.x_m, self.y_m - other.y_m, self.z_m - other.z_m)
    }
}

impl std::ops::Mul<f64> for Position {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self::from_array(self.to_array().map(|v| v * factor))
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y, z] = self.to_array().map(|v| trimmed(v / MM, 2));
        write!(f, "x {x}, y {y}, z {z} mm")
    }
}

/// A rectangle with sides along x and y.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Area {
    pub min: Xy,
    pub max: Xy,
}

impl Area {
    pub const fn mm(x0: f64, y0: f64, x1: f64, y1: f64) -> Self {
        Self { min: Xy::mm(x0, y0), max: Xy::mm(x1, y1) }
    }

    pub fn between(a: Xy, b: Xy) -> Self {
        Self {
            min: Xy::new(a.x_m.min(b.x_m), a.y_m.min(b.y_m)),
            max: Xy::new(a.x_m.max(b.x_m), a.y_m.max(b.y_m)),
        }
    }

    pub fn around(points: impl IntoIterator<Item = Xy>) -> Option<Self> {
        points.into_iter().map(|p| Self { min: p, max: p }).reduce(Self::union)
    }

    pub fn union(self, other: Self) -> Self {
        Self { min: Self::between(self.min, other.min).min, max: Self::between(self.max, other.max).max }
    }

    pub fn grown(self, margin_m: f64) -> Self {
        Self {
            min: Xy::new(self.min.x_m - margin_m, self.min.y_m - margin_m),
            max: Xy::new(self.max.x_m + margin_m, self.max.y_m + margin_m),
        }
    }

    pub fn width_m(self) -> f64 {
        self.max.x_m - self.min.x_m
    }

    pub fn depth_m(self) -> f64 {
        self.max.y_m - self.min.y_m
    }

    pub fn is_ordered(self) -> bool {
        self.width_m() >= 0.0 && self.depth_m() >= 0.0
    }

    pub fn centre(self) -> Xy {
        self.min.toward(self.max, 0.5)
    }

    /// The place in the area that is nearest to `p`.
    pub fn nearest(self, p: Xy) -> Xy {
        Xy::new(p.x_m.max(self.min.x_m).min(self.max.x_m), p.y_m.max(self.min.y_m).min(self.max.y_m))
    }

    pub fn contains(self, p: Xy) -> bool {
        (self.min.x_m..=self.max.x_m).contains(&p.x_m) && (self.min.y_m..=self.max.y_m).contains(&p.y_m)
    }
}

/// The index of a node in an array over a lattice. Rows follow each other along y, and columns along x.
pub type RowColumn = (usize, usize);

/// An array's values, last axis fastest. Every array here is built in that order.
pub fn flat<T, D: Dimension>(array: &Array<T, D>) -> &[T] {
    array.as_slice().expect("arrays are row-major")
}

/// As [`flat`], to be changed.
pub fn flat_mut<T, D: Dimension>(array: &mut Array<T, D>) -> &mut [T] {
    array.as_slice_mut().expect("arrays are row-major")
}

/// Evenly spaced nodes in a plane, numbered row by row. Values on them are held in an array of its `shape`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lattice {
    pub origin: Xy,
    #[serde(rename = "step_x_mm", with = "in_mm")]
    pub step_x_m: f64,
    #[serde(rename = "step_y_mm", with = "in_mm")]
    pub step_y_m: f64,
    pub columns: usize,
    pub rows: usize,
}

impl Lattice {
    /// As many nodes as fit in the area, from its lower left corner.
    pub fn filling(area: Area, step_m: f64) -> Self {
        let count = |length_m: f64| ((length_m / step_m + 1e-6) as usize).saturating_add(1);
        Self {
            origin: area.min,
            step_x_m: step_m,
            step_y_m: step_m,
            columns: count(area.width_m()),
            rows: count(area.depth_m()),
        }
    }

    pub fn len(&self) -> usize {
        self.columns.saturating_mul(self.rows)
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    /// One value for each node, by its number.
    pub fn array<T>(&self, of_node: impl FnMut(usize) -> T) -> Array2<T> {
        let values = (0..self.len()).map(of_node).collect();
        Array2::from_shape_vec(self.shape(), values).expect("there is a value for each node")
    }

    pub fn row_column(&self, number: usize) -> RowColumn {
        (number / self.columns, number % self.columns)
    }

    pub fn number(&self, (row, column): RowColumn) -> usize {
        row * self.columns + column
    }

    pub fn place(&self, (row, column): RowColumn) -> Xy {
        self.at(column as f64, row as f64)
    }

    pub fn node(&self, number: usize) -> Xy {
        self.place(self.row_column(number))
    }

    pub fn nodes(&self) -> impl Iterator<Item = Xy> + '_ {
        (0..self.len()).map(|index| self.node(index))
    }

    pub fn at(&self, column: f64, row: f64) -> Xy {
        Xy::new(self.origin.x_m + column * self.step_x_m, self.origin.y_m + row * self.step_y_m)
    }

    /// The fractional column and row of a point.
    pub fn locate(&self, p: Xy) -> [f64; 2] {
        [(p.x_m - self.origin.x_m) / self.step_x_m, (p.y_m - self.origin.y_m) / self.step_y_m]
    }

    pub fn nearest(&self, p: Xy) -> Option<usize> {
        self.nearest_row_column(p).map(|node| self.number(node))
    }

    /// `None` more than half a step outside.
    pub fn nearest_row_column(&self, p: Xy) -> Option<RowColumn> {
        let [column, row] = self.locate(p).map(f64::round);
        let is_inside =
            (0.0..self.columns as f64).contains(&column) && (0.0..self.rows as f64).contains(&row);
        is_inside.then_some((row as usize, column as usize))
    }

    pub fn area(&self) -> Area {
        Area { min: self.origin, max: self.node(self.len() - 1) }
    }

    pub fn cell_area_m2(&self) -> f64 {
        self.step_x_m * self.step_y_m
    }

    pub fn coarser_step_m(&self) -> f64 {
        self.step_x_m.max(self.step_y_m)
    }
}
