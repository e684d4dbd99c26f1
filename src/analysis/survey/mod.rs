//! All the scans of one state of a board, put together: one scan for each side, and the families of both.

pub mod joining;
pub mod unsteady;

use super::families::{self, Families};
use crate::model::scan::Reading;
use crate::model::side::Side;
use crate::model::sources::NamedSource;
use crate::model::{Position, Result, Scan, Xy};
use joining::{Clash, Joined};
use std::sync::Arc;

/// How far to the right of the front the back is laid, further than any board is wide.
const BACK_OFFSET_M: f64 = 10.0;

/// In the coordinates of that side's own scans.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub side: Side,
    pub at: Xy,
}

impl Place {
    /// Of a position in [`Survey::unfolded`].
    pub fn of(unfolded: Position) -> Self {
        if unfolded.x_m < BACK_OFFSET_M / 2.0 {
            return Self { side: Side::Front, at: unfolded.xy() };
        }
        Self { side: Side::Back, at: Xy::new(unfolded.x_m - BACK_OFFSET_M, unfolded.y_m) }
    }
}

pub struct Survey {
    /// Both have the same frequencies, and lack the readings in which an unsteady source was off.
    pub front: Arc<Scan>,
    pub back: Option<Arc<Scan>>,
    /// The two sides next to each other in one plane, with every reading.
    pub unfolded: Arc<Scan>,
    /// Those of `unfolded`.
    pub found: Arc<Families>,
    /// The lines that come and go.
    pub unsteady_hz: Vec<f64>,
    pub clashes: Vec<Clash>,
}

impl Survey {
    /// There is at least one scan of the front. Either all are in volts, or none is.
    pub fn of(front: &[Arc<Scan>], back: &[Arc<Scan>], named: &[NamedSource]) -> Result<Self> {
        let freqs_hz = joining::frequencies(&[front, back].concat());
        let Joined { scan: front, mut clashes } = joining::join(front, &freqs_hz)?;
        let mut unfolded = front.clone();
        let mut unsteady_hz = Vec::new();
        let mut envelope = |scan: Arc<Scan>| -> Result<Arc<Scan>> {
            let Some(envelope) = unsteady::upper_envelope(&scan)? else { return Ok(scan) };
            unsteady_hz.extend(envelope.lines_hz);
            Ok(Arc::new(envelope.scan))
        };
        let back = if back.is_empty() {
            None
        } else {
            let joined = joining::join(back, &freqs_hz)?;
            clashes.extend(joined.clashes);
            unfolded = Arc::new(unfold(&front, &joined.scan)?);
            Some(envelope(joined.scan)?)
        };
        let front = envelope(front)?;
        let found = Arc::new(families::find(&unfolded, named));
        Ok(Self { front, back, unfolded, found, unsteady_hz, clashes })
    }

    pub fn side(&self, side: Side) -> &Arc<Scan> {
        match (side, &self.back) {
            (Side::Back, Some(back)) => back,
            _ => &self.front,
        }
    }

    /// The line of the families that a bin belongs to.
    pub fn tone_at(&self, bin: usize) -> Option<usize> {
        self.found.tones.iter().position(|tone| tone.bins.contains(&bin))
    }
}

fn unfold(front: &Scan, back: &Scan) -> Result<Scan> {
    let mut tracks = front.tracks().to_vec();
    tracks.extend(back.tracks().iter().filter(|track| front.track_of(track.channel).is_none()));
    let mut unfolded = front.derived(front.freqs_hz().to_vec(), tracks)?;
    joining::add_provenance(&mut unfolded.provenance, &back.provenance);
    for side in [front, back] {
        joining::keep_own_lines(&mut unfolded.provenance, side);
    }
    unfolded.provenance.lattice = None;
    let shift = Position::new(BACK_OFFSET_M, 0.0, front.lowest_z_m() - back.lowest_z_m());
    let shifted = back.readings().map(|reading| Reading { position: reading.position + shift, ..reading });
    for reading in front.readings().chain(shifted) {
        unfolded.record(reading)?;
    }
    Ok(unfolded)
}
