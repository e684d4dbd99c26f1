//! Levels from a current clamp. The cable's standing wave is solved, so that resonance is right.

use super::antenna::{self, Antenna, strongest};
use super::cables::{BESIDE_CONNECTOR_M, field_per_volt};
use super::level::{Level, Route};
use super::range::{Allowance, Doubt, Range};
use super::verdict::{LeftOut, Reason};
use super::{Assessment, Conditions};
use crate::analysis::failures::REPORTED_TO;
use crate::analysis::far_field::dbuv_m;
use crate::analysis::levels::{highest, quantile};
use crate::analysis::lines::SHORTEST_SWEEP;
use crate::model::assembly::{Assembly, Cable};
use crate::model::clamp::Clamp;
use crate::model::curve::{Curve, CurvePoint};
use crate::model::error::require;
use crate::model::side::Side;
use crate::model::units::{LevelUnit, format_frequency, wavenumber};
use crate::model::{Area, Error, Progress, Result};
use crate::physics::gaussian::times;
use crate::physics::solve::Matrix;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// The board, where its outline is not known.
pub const USUAL_BOARD: Area = Area::mm(-50.0, -30.0, 50.0, 30.0);
const PLATE_CELLS: usize = 40;
/// A sweep is judged by the likeliest failure in each stretch of this relative width.
const STRETCH: f64 = 0.04;
/// A peak stands this far over the median of so many readings on either side.
const PEAK_DB: f64 = 6.0;
const FLOOR_READINGS: usize = 15;
/// Insulation and surroundings change a cable's electrical length by about this share.
const LENGTH_ERROR: f64 = 0.04;
/// No standing wave on a real cable has deeper nulls than this, as a share of its crests.
const DEEPEST_NULL: f64 = 0.05;
/// For a lie and a far end that are not quite as described, and for the currents on the board that
/// come with the cable's.
const CABLE: Allowance = Allowance { doubt: Doubt::Cable, below_db: 1.2, above_db: 1.8 };

/// Where on the cable the reading was taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ClampPlace {
    /// Taken for the crest of the standing wave. The range allows for a clamp beside the connector.
    #[default]
    Unknown,
    /// Slid along the cable, holding the highest reading.
    Crest,
    /// So far from the board.
    AlongMm(#[serde(with = "crate::model::units::in_mm")] f64),
}

pub struct ClampReading<'a> {
    /// In dBµV.
    pub trace: &'a Curve,
    pub clamp: &'a Clamp,
    pub place: ClampPlace,
    /// An index into the assembly's cables.
    pub cable: usize,
}

#[derive(Clone)]
pub struct Clamped {
    pub assessment: Assessment,
    /// What the clamp read, in the order of the levels.
    pub currents_a: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Tone {
    freq_hz: f64,
    current_a: f64,
}

pub fn assess(reading: &ClampReading, conditions: &Conditions, progress: &Progress) -> Result<Clamped> {
    conditions.check()?;
    let conditions = &Conditions { calibration_db: reading.clamp.uncertainty_db, ..*conditions };
    let (Some(outline), Some(cable)) =
        (conditions.assembly.board, conditions.assembly.cables.get(reading.cable))
    else {
        return Err(Error::invalid("a clamp's reading needs the cable that it was taken on"));
    };
    if let ClampPlace::AlongMm(along_m) = reading.place {
        require!((0.0..cable.length_m()).contains(&along_m), "the clamp must lie on the cable");
    }
    let mut tones = Vec::new();
    let mut left_out = Vec::new();
    for point in lines_of(reading.trace, conditions).into_iter().map(|index| reading.trace.points()[index]) {
        let freq_hz = point.freq_hz;
        match (reading.clamp.transfer_db_ohm(freq_hz), conditions.limit_at(freq_hz)) {
            (Some(db_ohm), _) if conditions.can_solve_assembly(freq_hz) => {
                tones.push(Tone { freq_hz, current_a: LevelUnit::Dbuv.magnitude_si(point.db - db_ohm) });
            }
            (_, None) => left_out.push(LeftOut { freq_hz, reason: Reason::NoLimit, ceiling_dbuv_m: None }),
            (_, Some(_)) => {
                left_out.push(LeftOut { freq_hz, reason: Reason::NotScanned, ceiling_dbuv_m: None })
            }
        }
    }
    require!(
        !tones.is_empty(),
        "the clamp's transfer impedance is not known at the trace's frequencies, such as {}",
        format_frequency(reading.trace.points()[0].freq_hz)
    );
    let each = tones.par_iter().map(|&tone| {
        progress.check()?;
        level(tone, reading.place, outline, cable, conditions)
    });
    let assessment = Assessment::new(each.collect::<Result<_>>()?, left_out, 0);
    let current_a =
        |level: &Level| tones.iter().find(|tone| tone.freq_hz == level.freq_hz).map(|tone| tone.current_a);
    Ok(Clamped { currents_a: assessment.levels.iter().filter_map(current_a).collect(), assessment })
}

/// The level at each of some lines, where the trace has read it. A sweep's bin beside the line may be the one
/// that holds it, so the higher of the two counts.
pub fn at_lines(
    reading: &ClampReading,
    lines_hz: &[f64],
    conditions: &Conditions,
    progress: &Progress,
) -> Result<Vec<Option<Level>>> {
    let points = reading.trace.points();
    let level_at = |&line_hz: &f64| {
        let above = points.partition_point(|point| point.freq_hz < line_hz);
        let is_swept = points.len() >= SHORTEST_SWEEP && (1..points.len()).contains(&above);
        let is_near = |&index: &usize| {
            (points[index].freq_hz / line_hz - 1.0).abs() <= REPORTED_TO
                || (is_swept && (above - 1..=above).contains(&index))
        };
        let near = (0..points.len()).filter(is_near).map(|index| points[index]);
        let Some(highest) = near.max_by(|a, b| a.db.total_cmp(&b.db)) else { return Ok(None) };
        if reading.clamp.transfer_db_ohm(line_hz).is_none() || !conditions.can_solve_assembly(line_hz) {
            return Ok(None);
        }
        let trace = Curve::try_from(vec![CurvePoint { freq_hz: line_hz, ..highest }])?;
        Ok(assess(&ClampReading { trace: &trace, ..*reading }, conditions, progress)?.assessment.levels.pop())
    };
    lines_hz.par_iter().map(level_at).collect()
}

/// The readings to estimate: every peak, and the highest of each stretch, which may be a band of noise.
fn lines_of(trace: &Curve, conditions: &Conditions) -> Vec<usize> {
    let points = trace.points();
    let all: Vec<usize> = (0..points.len()).collect();
    if points.len() < SHORTEST_SWEEP {
        return all;
    }
    let is_peak = |index: usize| {
        let near = |reach: usize| {
            points[index.saturating_sub(reach)..points.len().min(index + reach + 1)]
                .iter()
                .map(|point| point.db)
        };
        near(1).all(|db| db <= points[index].db)
            && points[index].db > quantile(near(FLOOR_READINGS), 0.5) + PEAK_DB
    };
    let stretch = |index: usize| (points[index].freq_hz.ln() / STRETCH).floor();
    let urgency = |index: usize| points[index].db - conditions.limit_at(points[index].freq_hz).unwrap_or(1e3);
    let mut lines = Vec::new();
    for indices in all.chunk_by(|&a, &b| stretch(a) == stretch(b)) {
        let mut ranked = indices.to_vec();
        ranked.sort_by(|&a, &b| urgency(b).total_cmp(&urgency(a)));
        lines.push(ranked[0]);
        lines.extend(ranked[1..].iter().filter(|&&index| is_peak(index)).take(3));
    }
    lines
}

fn level(
    tone: Tone,
    place: ClampPlace,
    outline: Area,
    cable: &Cable,
    conditions: &Conditions,
) -> Result<Level> {
    let waves = [1.0, 1.0 - LENGTH_ERROR, 1.0 + LENGTH_ERROR]
        .iter()
        .map(|stretch| {
            StandingWave::on(
                outline,
                &cable.with_length(stretch * cable.length_m()),
                tone.freq_hz,
                conditions,
            )
        })
        .collect::<Result<Vec<_>>>()?;
    let dbuv_m_at = |along_m: Option<f64>| -> Vec<f64> {
        waves.iter().map(|wave| dbuv_m(tone.current_a * wave.field_per_ampere(along_m), 1.0)).collect()
    };
    let along_m = match place {
        ClampPlace::AlongMm(along_m) => Some(along_m),
        ClampPlace::Unknown | ClampPlace::Crest => None,
    };
    let levels = dbuv_m_at(along_m);
    let mut allowances = vec![conditions.calibration(), CABLE];
    let mut field = Range::of(&levels, &allowances);
    field.likeliest = levels[0].clamp(field.low, field.high);
    let place_db = match place {
        ClampPlace::Unknown => {
            let high = Range::of(&dbuv_m_at(Some(BESIDE_CONNECTOR_M)), &allowances).high.max(field.high);
            (high - std::mem::replace(&mut field.high, high)) / 2.0
        }
        ClampPlace::AlongMm(_) => {
            highest(&levels.iter().map(|level| (level - levels[0]).abs()).collect::<Vec<_>>())
        }
        ClampPlace::Crest => 0.0,
    };
    allowances.push(Allowance::even(Doubt::ClampPlace, place_db));
    Ok(Level {
        freq_hz: tone.freq_hz,
        bin: None,
        field,
        limit_dbuv_m: conditions.limit_at(tone.freq_hz),
        place: None,
        side: Side::Front,
        contradicts_construction: false,
        route: Route::Clamp,
        allowances,
        cables: None,
    })
}

/// The current on a cable that is driven against its board at the connector.
struct StandingWave {
    antenna: Antenna,
    currents: Matrix,
    /// At the site.
    field: f64,
}

impl StandingWave {
    fn on(outline: Area, cable: &Cable, freq_hz: f64, conditions: &Conditions) -> Result<Self> {
        let alone = Assembly { cables: vec![cable.clone()], ..conditions.assembly.clone() };
        let shape = antenna::shape(outline, alone.ground.0, &alone.cables)?;
        let antenna = Antenna::new(&alone, &shape, wavenumber(freq_hz), PLATE_CELLS)?;
        let conductors =
            antenna.conductors.as_ref().ok_or_else(|| Error::invalid("a cable needs a board"))?;
        let volt =
            Matrix::from_fn(conductors.links(), 1, |link, _| f64::from(link == conductors.feed(0)).into());
        let currents = conductors.currents(&volt);
        require!(currents.is_all_finite(), "the cable's current has no solution: check its path");
        let (_, far_v) = strongest(&times(antenna.of_links(conductors).as_ref(), currents.col_as_slice(0)));
        Ok(Self { field: far_v * field_per_volt(conditions.site, &antenna, freq_hz), antenna, currents })
    }

    /// For the current some way along the cable, or else at the crest.
    fn field_per_ampere(&self, along_m: Option<f64>) -> f64 {
        let Some(conductors) = &self.antenna.conductors else { return 0.0 };
        let current_a =
            |along_m: f64| conductors.current_at(self.currents.col_as_slice(0), 0, along_m).norm();
        let crest_a = conductors.mesh.wires[0].along_m.iter().copied().map(current_a).fold(0.0, f64::max);
        self.field / along_m.map_or(crest_a, current_a).max(DEEPEST_NULL * crest_a)
    }
}
