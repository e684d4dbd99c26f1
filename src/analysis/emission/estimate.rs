//! A line's sources under one assembly, and what they radiate.

use super::antenna::{self, Antenna, PLATE_CELLS, Radiation};
use super::blame;
use super::condensed::Condensed;
use super::empirical::CONTRADICTION;
use super::fit::{self, Origin, Readings, Scanned, Sources};
use crate::model::assembly::{Assembly, Cable, Construction};
use crate::model::error::require;
use crate::model::side::Side;
use crate::model::units::format_frequency;
use crate::model::{Area, Progress, Result};
use crate::physics::conductors::Conductors;
use crate::physics::solve::Matrix;

pub struct Estimate {
    pub antenna: Antenna,
    pub sources: Sources,
    pub condensed: Condensed,
    /// Of the samples.
    pub radiation: Radiation,
    /// What each unknown adds to the strongest ray.
    pub shares: Vec<f64>,
}

impl Estimate {
    /// `sides` has the readings of one side or of both.
    pub fn new(sides: &[Readings], assembly: &Assembly, progress: &Progress) -> Result<Self> {
        let k = sides[0].wavenumber();
        let shape = |outline, cables: &[Cable]| antenna::shape(outline, assembly.ground.0, cables);
        let antenna = match assembly.board {
            Some(outline) => Antenna::new(assembly, &shape(outline, &assembly.cables)?, k, PLATE_CELLS)?,
            None => {
                let area = sides.iter().map(Readings::area).fold(sides[0].area(), Area::union);
                let has_back = sides.iter().any(|readings| readings.passes[0].side == Side::Back);
                Antenna::without_edges(area, assembly.ground.0, has_back, k)
            }
        };
        let mut scanned_cables = Vec::new();
        let mut wires = Vec::new();
        for cable in &assembly.cables {
            wires.push(cable.scanned.then_some(scanned_cables.len()));
            scanned_cables.extend(cable.scanned.then(|| cable.clone()));
        }
        let without_the_rest = match assembly.board {
            Some(outline) if wires.contains(&None) => {
                Some(Conductors::new(&shape(outline, &scanned_cables)?, k, PLATE_CELLS)?)
            }
            _ => None,
        };
        let conductors = without_the_rest.as_ref().or(antenna.conductors.as_ref());
        // Without a plane, the plate stands only for the copper that the cables are driven against.
        let carries_current = assembly.construction.has_plane() || !scanned_cables.is_empty();
        let scanned =
            conductors.filter(|_| carries_current).map(|conductors| Scanned { conductors, wires: &wires });
        let sources = fit::sources(sides, assembly, scanned, progress)?;
        let condensed = Condensed::new(&sources.unknowns, assembly.board.is_some(), k);
        let radiation = antenna.radiate(&sources.unknowns, &condensed, sources.samples.as_ref());
        require!(
            radiation.total().is_all_finite(),
            "the fit at {} has no solution",
            format_frequency(sides[0].freq_hz)
        );
        let shares = blame::shares_of_ray(&antenna, &sources, &condensed);
        Ok(Self { antenna, sources, condensed, radiation, shares })
    }

    pub fn far_fields(&self, sets: &Matrix) -> Matrix {
        self.antenna.radiate(&self.sources.unknowns, &self.condensed, sets.as_ref()).total()
    }

    /// The share of the strongest ray that comes from the face that was not scanned.
    pub fn far_face_share(&self) -> f64 {
        let unknowns = &self.sources.unknowns;
        let modes = unknowns.modes.iter().zip(&self.shares[unknowns.of_mode(0)..]);
        let own = modes.filter(|(mode, _)| matches!(mode.origin, Origin::FarFace(_)));
        own.map(|(_, share)| share).sum::<f64>().abs().min(1.0)
    }

    /// The estimate under the other construction, if that has clearly more evidence.
    pub fn rival(
        &self,
        sides: &[Readings],
        assembly: &Assembly,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        let least_coherence = if sides[0].has_phase {
            CONTRADICTION.suspect_coherence_with_phase
        } else {
            CONTRADICTION.suspect_coherence
        };
        let is_suspect = self.sources.coherence < least_coherence
            || self.far_face_share() > CONTRADICTION.suspect_far_face_share;
        if !is_suspect {
            return Ok(None);
        }
        let construction = match assembly.construction {
            Construction::SolidPlane => Construction::NoPlane,
            Construction::NoPlane => Construction::SolidPlane,
        };
        let rival = Self::new(sides, &Assembly { construction, ..assembly.clone() }, progress)?;
        let gain = self.sources.neg_log_evidence - rival.sources.neg_log_evidence;
        Ok((gain > CONTRADICTION.least_gain).then_some(rival))
    }
}
