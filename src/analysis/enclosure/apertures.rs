//! How many cells stand for an aperture.

use crate::model::units::db;

/// A hole in the mesh acts as if it were this many cells longer and wider. Strip gratings of 1 to 8
/// cells and rectangular holes give 0.41 to 0.55 against their closed forms.
const EDGE_CELLS: f64 = 0.5;

/// For H along a rectangular hole, less a constant factor (McDonald's fit to Cohn's measurements).
fn polarisability([a, b]: [f64; 2]) -> f64 {
    let length = a.max(b);
    length.powi(3) / (0.66 * length / a.min(b)).ln_1p()
}

pub(super) struct WholeCells {
    pub counts: [usize; 2],
    /// By how much the meshed hole leaks more than the real one.
    pub excess_db: f64,
}

/// Rounds each side up or down, whichever pair leaks most like a hole of that size in cells.
pub(super) fn whole_cells(size: [f64; 2]) -> WholeCells {
    let rounded = |up: [bool; 2]| {
        let counts = [0, 1].map(|side| {
            let wanted = size[side] - EDGE_CELLS;
            (if up[side] { wanted.ceil() } else { wanted.floor() }).max(1.0)
        });
        WholeCells {
            counts: counts.map(|count| count as usize),
            excess_db: db(polarisability(counts.map(|count| count + EDGE_CELLS)) / polarisability(size)),
        }
    };
    let mut best = rounded([false, false]);
    for other in [[false, true], [true, false], [true, true]].map(rounded) {
        if other.excess_db.abs() < best.excess_db.abs() {
            best = other;
        }
    }
    best
}
