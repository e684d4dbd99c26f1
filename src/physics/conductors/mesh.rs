//! A plate and its wires as nodes, which hold charge, and links, which carry current between them.

use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::{Area, Phasor, Position, Result, Xy};
use std::f64::consts::TAU;
use std::ops::Range;

const MOST_CELLS: f64 = 1200.0;
const MOST_WIRE_LINKS: usize = 1500;
const CELLS_PER_WAVELENGTH: f64 = 10.0;
const LINKS_PER_WAVELENGTH: f64 = 30.0;
const LONGEST_LINK_M: f64 = 0.04;
/// A wire's links start as long as a cell, and grow by this share of their distance from the plate.
const GRADING: f64 = 0.3;
/// Below this many radians across a cell, rounding hides the inductance behind the capacitance.
const LEAST_PHASE_RAD: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct Load {
    pub along_m: f64,
    pub ohm: Phasor,
}

#[derive(Clone, Debug)]
pub struct Wire {
    /// From where it is bonded to the plate.
    pub path: Vec<Position>,
    pub radius_m: f64,
    /// Its last point lies on the floor, and is bonded to it.
    pub grounded: bool,
    pub load: Option<Load>,
}

#[derive(Clone, Debug)]
pub struct Shape {
    pub outline: Area,
    pub z_m: f64,
    pub wires: Vec<Wire>,
    /// An infinite metal floor.
    pub floor_z_m: Option<f64>,
}

/// A straight piece of round wire.
#[derive(Clone, Copy, Debug)]
pub struct Rod {
    pub start: Position,
    pub end: Position,
    pub radius_m: f64,
}

impl Rod {
    pub fn middle(&self) -> Position {
        self.start.toward(self.end, 0.5)
    }

    pub fn length_m(&self) -> f64 {
        self.start.distance_m(self.end)
    }
}

pub struct Node {
    pub position: Position,
    /// The pieces of wire over which its charge lies. A cell of the plate has none.
    pub rods: Vec<Rod>,
}

pub struct Link {
    pub from: usize,
    /// `None` is the floor.
    pub to: Option<usize>,
    pub rod: Rod,
}

pub struct WireLinks {
    pub links: Range<usize>,
    /// How far along the wire the middle of each lies.
    pub along_m: Vec<f64>,
}

/// The plate's cells are the first nodes. Its links along x come first, then those along y.
pub struct Mesh {
    pub cells: Lattice,
    pub z_m: f64,
    pub nodes: Vec<Node>,
    pub links: Vec<Link>,
    pub plate_links: usize,
    pub wires: Vec<WireLinks>,
}

impl Mesh {
    /// The plate gets about `usual_cells`, or more if the wavelength asks for them.
    pub fn new(shape: &Shape, wavenumber: f64, usual_cells: usize) -> Result<Self> {
        let cells = cells_of(shape.outline, wavenumber, usual_cells)?;
        let nodes =
            cells.nodes().map(|place| Node { position: place.at_height(shape.z_m), rods: Vec::new() });
        let nodes = nodes.collect();
        let mut mesh =
            Self { cells, z_m: shape.z_m, nodes, links: Vec::new(), plate_links: 0, wires: Vec::new() };
        for from in (0..cells.len()).filter(|cell| (cell + 1) % cells.columns != 0) {
            mesh.link_cells(from, from + 1);
        }
        for from in 0..cells.len() - cells.columns {
            mesh.link_cells(from, from + cells.columns);
        }
        mesh.plate_links = mesh.links.len();
        for wire in &shape.wires {
            mesh.add_wire(wire, shape.outline, wavenumber)?;
        }
        Ok(mesh)
    }

    pub fn fits(outline: Area, wavenumber: f64) -> bool {
        cells_of(outline, wavenumber, 1).is_ok()
    }

    fn link_cells(&mut self, from: usize, to: usize) {
        // A flat strip acts as a round wire whose radius is a quarter of its width.
        let radius_m = self.cells.coarser_step_m() / 4.0;
        let rod = Rod { start: self.nodes[from].position, end: self.nodes[to].position, radius_m };
        self.links.push(Link { from, to: Some(to), rod });
    }

    fn add_wire(&mut self, wire: &Wire, outline: Area, wavenumber: f64) -> Result<()> {
        let cell_m = self.cells.coarser_step_m();
        let longest_m = (TAU / wavenumber / LINKS_PER_WAVELENGTH).min(LONGEST_LINK_M);
        let path = off_the_plate(&wire.path, outline, self.z_m, cell_m / 2.0);
        // The thin-wire kernel needs links longer than the wire is thick.
        let link_m = |along_m: f64| (cell_m + GRADING * along_m).min(longest_m).max(3.0 * wire.radius_m);
        let mut points = divided(&path, link_m);
        require!(points.len() >= 3, "a cable must leave the board");
        require!(
            self.links.len() - self.plate_links + points.len() <= MOST_WIRE_LINKS,
            "the cables are too many wavelengths long to solve"
        );
        let joins = points[0];
        let tip = points[points.len() - 1];
        // Each node lies in the middle of its charge, so the first and an open last one are drawn in.
        points[0] = joins.toward(points[1], 0.4);
        if !wire.grounded {
            let last = points.len() - 1;
            points[last] = tip.toward(points[last - 1], 1.0 / 3.0);
        }

        let rod = |start: Position, end: Position| Rod { start, end, radius_m: wire.radius_m };
        let first_link = self.links.len();
        let mut from = self.cells.nearest(self.cells.area().nearest(joins.xy())).unwrap_or(0);
        let mut along_m = Vec::new();
        let mut reached_m = -self.nodes[from].position.distance_m(joins);
        for (index, &point) in points.iter().enumerate() {
            let link = rod(self.nodes[from].position, point);
            along_m.push((reached_m + link.length_m() / 2.0).max(0.0));
            reached_m += link.length_m();
            let next = points.get(index + 1);
            if wire.grounded && next.is_none() {
                self.links.push(Link { from, to: None, rod: link });
                break;
            }
            let before = if index == 0 { joins } else { link.middle() };
            let after = next.map_or(tip, |next| point.toward(*next, 0.5));
            self.links.push(Link { from, to: Some(self.nodes.len()), rod: link });
            from = self.nodes.len();
            self.nodes.push(Node { position: point, rods: vec![rod(before, point), rod(point, after)] });
        }
        self.wires.push(WireLinks { links: first_link..self.links.len(), along_m });
        Ok(())
    }
}

fn cells_of(outline: Area, wavenumber: f64, usual_cells: usize) -> Result<Lattice> {
    let usual_m = (outline.width_m() * outline.depth_m() / usual_cells as f64).sqrt();
    let side_m = usual_m.min(TAU / wavenumber / CELLS_PER_WAVELENGTH);
    let columns = (outline.width_m() / side_m).round().max(2.0);
    let rows = (outline.depth_m() / side_m).round().max(2.0);
    require!(
        columns * rows <= MOST_CELLS,
        "the board is too many wavelengths across to solve with its edges"
    );
    require!(
        wavenumber * side_m > LEAST_PHASE_RAD,
        "the frequency is too low to solve the board with its edges"
    );
    let step_x_m = outline.width_m() / columns;
    let step_y_m = outline.depth_m() / rows;
    let origin = Xy::new(outline.min.x_m + step_x_m / 2.0, outline.min.y_m + step_y_m / 2.0);
    Ok(Lattice { origin, step_x_m, step_y_m, columns: columns as usize, rows: rows as usize })
}

/// A path from where it leaves the plate. What lies on the plate before that is part of the plate.
fn off_the_plate(path: &[Position], outline: Area, z_m: f64, clearance_m: f64) -> Vec<Position> {
    let lies_on = |point: Position| outline.contains(point.xy()) && (point.z_m - z_m).abs() < clearance_m;
    let Some(first_off) = path.iter().position(|&point| !lies_on(point)) else { return Vec::new() };
    let mut leaves = path[0];
    if first_off > 0 {
        leaves = path[first_off - 1];
        let mut off = path[first_off];
        for _ in 0..30 {
            let middle = leaves.toward(off, 0.5);
            if lies_on(middle) {
                leaves = middle;
            } else {
                off = middle;
            }
        }
    }
    let bonded = outline.nearest(leaves.xy()).at_height(z_m);
    [&[bonded], &path[first_off..]].concat()
}

/// Points along a path, its corners among them, about `link_m` apart.
fn divided(path: &[Position], link_m: impl Fn(f64) -> f64) -> Vec<Position> {
    let mut points: Vec<Position> = path.first().copied().into_iter().collect();
    let mut along_m = 0.0;
    for &corner in path.iter().skip(1) {
        let start = points[points.len() - 1];
        let leg_m = start.distance_m(corner);
        if leg_m < link_m(along_m) / 4.0 {
            continue;
        }
        let mut marks_m = vec![link_m(along_m)];
        while let Some(&mark_m) = marks_m.last().filter(|mark_m| **mark_m < leg_m) {
            marks_m.push(mark_m + link_m(along_m + mark_m));
        }
        let whole_m = marks_m[marks_m.len() - 1];
        points.extend(marks_m.iter().map(|mark_m| start.toward(corner, mark_m / whole_m)));
        along_m += leg_m;
    }
    points
}
