//! A board's dipoles inside a metal box with apertures, solved on the TLM mesh.
//!
//! At the model's frequency, its closed-form field enters through a Huygens surface around the board.
//! The fit already holds the effect of the dielectric and the edges, so their meshed copies act only on what
//! the box sends back. For resonances, the dipoles drive their own cells with a burst, for 90 periods.
//! A hole acts half a cell larger than it is, so an aperture gets the cells of the nearest magnetic polarisability.

mod apertures;
mod board;
mod feed;
mod meshing;
mod recording;
mod resonances;
mod sweep;
mod tone;

use crate::model::dipole_model::{Dipole, DipoleKind, DipoleModel, DipoleSet};
use crate::model::error::require;
use crate::model::units::{LIGHT_SPEED_M_S, MM, wavelength_m};
use crate::model::{Position, Progress, Result, Xy};
use board::PlacedBoard;
use resonances::Band;
use serde::{Deserialize, Serialize};
pub use sweep::Sweep;
pub use tone::{Section, Tone};

/// The longest that the box is left to ring, in periods of its lowest resonance.
const PERIODS: f64 = 90.0;
/// The usual cell is this small against the shortest wavelength and the shortest side.
const CELLS_PER_WAVELENGTH: f64 = 18.0;
const CELLS_PER_SIDE: f64 = 8.0;
/// A whole number of cells should match each side to this share, which moves a resonance by as much.
const SIDE_TOLERANCE: f64 = 0.004;
pub const LEAKAGE_DISTANCE_M: f64 = 30.0 * MM;
const MOST_UPDATES: f64 = 5e11;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Wall {
    Left,
    Right,
    Front,
    Back,
    Bottom,
    Top,
}

/// A rectangular hole. Its two coordinates are the wall's own: x before y before z.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Opening {
    pub wall: Wall,
    pub centre: Xy,
    pub size: Xy,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Slab {
    pub thickness_m: f64,
    pub permittivity: f64,
    pub loss_tangent: f64,
}

impl Slab {
    pub const FR4: Self = Self { thickness_m: 1.6 * MM, permittivity: 4.4, loss_tangent: 0.02 };
}

/// Positions are measured from the box's inner bottom left front corner.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Enclosure {
    pub size: Position,
    pub openings: Vec<Opening>,
    /// Where the middle of the board's ground plane lies.
    pub board_at: Position,
    pub slab: Option<Slab>,
    /// Where the field inside is read, and the height of the plan.
    pub probe_at: Position,
    pub cell_m: Option<f64>,
}

impl Enclosure {
    pub fn closed(size: Position) -> Self {
        let share = |x: f64, y: f64, z: f64| {
            Position::from_array(
                [size.x_m * x, size.y_m * y, size.z_m * z].map(|at_m| (at_m * 1e3).round() * MM),
            )
        };
        Self {
            size,
            openings: Vec::new(),
            board_at: share(0.41, 0.37, 0.2),
            slab: Some(Slab::FR4),
            probe_at: share(0.72, 0.64, 0.6),
            cell_m: None,
        }
    }

    fn contains(&self, at: Position) -> bool {
        at.to_array().iter().zip(self.size.to_array()).all(|(at_m, side_m)| (0.0..=side_m).contains(at_m))
    }

    fn validate(&self) -> Result<()> {
        require!(
            self.size.to_array().iter().all(|side_m| (1e-3..100.0).contains(side_m)),
            "the box's sides must lie between 1 mm and 100 m"
        );
        require!(self.cell_m.is_none_or(|cell_m| cell_m >= 1e-5), "the cell must be at least 0.01 mm");
        require!(
            self.slab.is_none_or(|s| s.permittivity >= 1.0 && s.loss_tangent >= 0.0 && s.thickness_m >= 0.0),
            "the slab's permittivity must be 1 or more, and its loss not negative"
        );
        require!(self.contains(self.probe_at), "the probe at {} lies outside the box", self.probe_at);
        Ok(())
    }

    fn lowest_resonance_hz(&self) -> f64 {
        let mut sides_m = self.size.to_array();
        sides_m.sort_by(f64::total_cmp);
        LIGHT_SPEED_M_S / 2.0 * sides_m[1].recip().hypot(sides_m[2].recip())
    }

    /// The size near the wanted one that divides the three sides best.
    fn fitted_cell_m(&self, top_hz: f64) -> f64 {
        let sides_m = self.size.to_array();
        let shortest_m = sides_m.into_iter().fold(f64::INFINITY, f64::min);
        let wanted_m = self
            .cell_m
            .unwrap_or((wavelength_m(top_hz) / CELLS_PER_WAVELENGTH).min(shortest_m / CELLS_PER_SIDE));
        let misfit = |cell_m: &f64| {
            sides_m
                .iter()
                .map(|side_m| ((side_m / cell_m).round() * cell_m / side_m - 1.0).abs())
                .fold(0.0, f64::max)
        };
        let sizes = || (0..600).map(|step| wanted_m * (1.0 - 0.0007 * f64::from(step)));
        let near_m = sizes()
            .find(|cell_m| misfit(cell_m) < SIDE_TOLERANCE)
            .or_else(|| sizes().min_by(|a, b| misfit(a).total_cmp(&misfit(b))))
            .unwrap_or(wanted_m);
        let mut exact_m = sides_m.map(|side_m| side_m / (side_m / near_m).round().max(1.0));
        exact_m.sort_by(f64::total_cmp);
        exact_m[0].midpoint(exact_m[2])
    }
}

impl Default for Enclosure {
    fn default() -> Self {
        let slot = Opening { wall: Wall::Front, centre: Xy::mm(142.0, 37.5), size: Xy::mm(60.0, 10.0) };
        Self { openings: vec![slot], ..Self::closed(Position::mm(284.0, 204.0, 75.0)) }
    }
}

pub struct Interior {
    pub freq_hz: f64,
    pub cell_m: f64,
    /// The low and the high corner of the board, as it lies in the mesh.
    pub board: [Position; 2],
    pub sweep: Sweep,
    pub tone: Tone,
}

/// A tilted current element of 1 mA·m along each axis, which rings every mode of an empty box.
pub fn test_source(freq_hz: f64) -> DipoleModel {
    let dipoles = vec![Dipole::new(DipoleKind::Electric, Position::default(), [1.0; 3], 1e-3.into())];
    let set = DipoleSet { freq_hz, dipoles, plane_currents: Vec::new(), trust: Default::default() };
    DipoleModel {
        simulated: true,
        relative: false,
        ground: None,
        board: None,
        scan_height: None,
        drive_dbm: None,
        frequencies: vec![set],
    }
}

pub fn solve(
    enclosure: &Enclosure,
    model: &DipoleModel,
    set: &DipoleSet,
    progress: &Progress,
) -> Result<Interior> {
    enclosure.validate()?;
    let freq_hz = set.freq_hz;
    let band = Band::new(enclosure.lowest_resonance_hz(), freq_hz);
    let cell_m = enclosure.fitted_cell_m(band.top_hz);
    let board = PlacedBoard::new(enclosure, model, set, cell_m)?;
    let duration_s = PERIODS / band.lowest_resonance_hz + tone::burst(&band, freq_hz).end_s();
    let steps = duration_s * 2.0 * LIGHT_SPEED_M_S / cell_m;
    let cells: f64 = enclosure.size.to_array().iter().map(|side_m| side_m / cell_m).product();
    require!(
        steps * cells < MOST_UPDATES,
        "this would take hours: use larger cells, a smaller box or a frequency nearer its resonances"
    );
    let sweep = sweep::solve(enclosure, &board, &band, cell_m, progress)?;
    let tone = tone::solve(enclosure, &board, &band, &sweep.resonances_hz, cell_m, progress)?;
    let top_m = board.z_m + enclosure.slab.map_or(0.0, |slab| slab.thickness_m);
    let corners = [board.outline.min.at_height(board.z_m), board.outline.max.at_height(top_m)];
    Ok(Interior { freq_hz, cell_m, board: corners, sweep, tone })
}
