//! The cables' part in a level, and what another length, a ferrite or another connector would do.

use super::antenna::{self, Antenna, PLATE_CELLS, Radiation, strongest_of_each};
use super::blame;
use super::condensed::Condensed;
use super::fit::Sources;
use super::level::{CableCurrent, CablePart, WorstLength};
use super::{Conditions, Site};
use crate::analysis::levels::{index_of_max, quantile};
use crate::model::assembly::{Assembly, CableFix};
use crate::model::units::{MM, db, wavelength_m, wavenumber};
use crate::model::{Area, Progress, Result};
use crate::physics::conductors::{Conductors, Load};

/// Where a clamp beside the connector has its middle.
pub const BESIDE_CONNECTOR_M: f64 = 20.0 * MM;
/// A coarse plate shifts a resonance a little, but hardly changes its height.
const COARSE_CELLS: usize = 40;
/// A change is a ratio of two levels, for which a few sets of sources do.
const FEW_SAMPLES: usize = 12;
const SHORTEST_TRIED_M: f64 = 0.1;
const LONGEST_TRIED_M: f64 = 3.0;
/// The first two resonances are the strongest, and are a few hundredths of a wavelength wide.
const TRIED_WAVELENGTHS: f64 = 1.05;
const LENGTHS_PER_WAVELENGTH: f64 = 40.0;

pub struct Cables<'a> {
    pub conditions: &'a Conditions<'a>,
    pub outline: Area,
    pub sources: &'a Sources,
    pub condensed: &'a Condensed,
    pub freq_hz: f64,
    /// Brings the scan to the real drive.
    pub gain: f64,
}

impl Cables<'_> {
    /// `level_dbuv_m` is that of the board and its cables together.
    pub fn part(
        &self,
        antenna: &Antenna,
        radiation: &Radiation,
        level_dbuv_m: f64,
        progress: &Progress,
    ) -> Result<CablePart> {
        let median = |far_v: Vec<f64>| quantile(far_v, 0.5);
        let total_v = median(strongest_of_each(&radiation.total()));
        let share_dbuv_m = |far| level_dbuv_m + db(median(strongest_of_each(far)) / total_v);
        let assembly = self.conditions.assembly;
        let as_built = self.field(assembly, None, PLATE_CELLS)?;
        let fix = self.conditions.fix.filter(|fix| fix.changes_anything());
        let fixed =
            fix.map(|fix| self.field(&self.with_connector_moved(fix), Some(fix), PLATE_CELLS)).transpose()?;
        let currents = antenna.conductors.iter().flat_map(|conductors| {
            (0..assembly.cables.len()).map(|cable| self.current(antenna, conductors, cable, radiation))
        });
        let mut worst_length =
            WorstLength { cable: 0, length_m: assembly.cables[0].length_m(), dbuv_m: level_dbuv_m };
        for cable in 0..assembly.cables.len() {
            for length_m in self.lengths_m() {
                progress.check()?;
                let mut changed = assembly.clone();
                changed.cables[cable] = assembly.cables[cable].with_length(length_m);
                // Some lengths cannot be laid: they end on the board, or go through the floor.
                let Ok(field) = self.field(&changed, None, COARSE_CELLS) else { continue };
                let dbuv_m = level_dbuv_m + db(field / as_built);
                if dbuv_m > worst_length.dbuv_m {
                    worst_length = WorstLength { cable, length_m, dbuv_m };
                }
            }
        }
        Ok(CablePart {
            board_dbuv_m: share_dbuv_m(&radiation.board),
            cables_dbuv_m: share_dbuv_m(&radiation.cables),
            currents: currents.collect(),
            worst_length,
            fix_change_db: fixed.map(|fixed| db(fixed / as_built)),
        })
    }

    fn lengths_m(&self) -> impl Iterator<Item = f64> {
        let wavelength_m = wavelength_m(self.freq_hz);
        let span_m = (TRIED_WAVELENGTHS * wavelength_m).min(LONGEST_TRIED_M - SHORTEST_TRIED_M);
        let steps = (span_m / wavelength_m * LENGTHS_PER_WAVELENGTH).ceil();
        (0..=steps as usize).map(move |step| SHORTEST_TRIED_M + span_m * step as f64 / steps)
    }

    fn with_connector_moved(&self, fix: &CableFix) -> Assembly {
        let mut assembly = self.conditions.assembly.clone();
        if let Some(joins) = fix.connector {
            assembly.cables[fix.cable] = assembly.cables[fix.cable].moved_to(self.outline, joins);
        }
        assembly
    }

    /// The field at the site, at the scan's own drive.
    fn field(&self, assembly: &Assembly, fix: Option<&CableFix>, cells: usize) -> Result<f64> {
        let mut shape = antenna::shape(self.outline, assembly.ground.0, &assembly.cables)?;
        if let Some(CableFix { cable, ferrite: Some(ferrite), .. }) = fix {
            let ohm = ferrite.impedance.ohm_at(self.freq_hz)?;
            shape.wires[*cable].load = Some(Load { along_m: ferrite.along_m, ohm });
        }
        let antenna = Antenna::new(assembly, &shape, wavenumber(self.freq_hz), cells)?;
        let few = self.sources.few_samples(FEW_SAMPLES);
        let far_v =
            strongest_of_each(&antenna.radiate(&self.sources.unknowns, self.condensed, few.as_ref()).total());
        let mean_log = far_v.iter().map(|far_v| far_v.ln()).sum::<f64>() / far_v.len() as f64;
        Ok(mean_log.exp() * field_per_volt(self.conditions.site, &antenna, self.freq_hz))
    }

    fn current(
        &self,
        antenna: &Antenna,
        conductors: &Conductors,
        cable: usize,
        radiation: &Radiation,
    ) -> CableCurrent {
        let wire = &conductors.mesh.wires[cable];
        let at = |along_m: f64| {
            let sets = 0..radiation.currents.ncols();
            let each = sets.map(|set| {
                conductors.current_at(radiation.currents.col_as_slice(set), cable, along_m).norm()
            });
            self.gain * quantile(each, 0.5)
        };
        let currents_a: Vec<f64> = wire.along_m.iter().map(|&along_m| at(along_m)).collect();
        let strongest_link = wire.links.start + index_of_max(&currents_a).unwrap_or(0);
        CableCurrent {
            beside_connector_a: at(BESIDE_CONNECTOR_M),
            along_m: wire.along_m.clone(),
            currents_a,
            driven_from: blame::driving(antenna, conductors, strongest_link, self.sources)
                .map(|culprit| culprit.place),
        }
    }
}

/// A floor that a cable is bonded to is part of the antenna, so the site must not add another.
pub fn field_per_volt(site: Site, antenna: &Antenna, freq_hz: f64) -> f64 {
    Site { ground_reflection: site.ground_reflection && !antenna.has_floor(), ..site }.field_per_volt(freq_hz)
}
