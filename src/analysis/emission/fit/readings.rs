//! One line of a scan, as few enough equations to solve at once.

use super::unknowns::outward;
use crate::analysis::levels::quantile;
use crate::analysis::neighbours;
use crate::model::assembly::Assembly;
use crate::model::error::require;
use crate::model::side::Side;
use crate::model::units::{ETA0_OHM, db, format_frequency, wavenumber};
use crate::model::{Area, Axis, Field, Phasor, Position, Quantity, Result, Scan};
use crate::physics::{Fields, energy};
use std::collections::BTreeMap;

const MOST_ROWS_WITH_PHASE: usize = 2600;
const MOST_ROWS_WITHOUT_PHASE: usize = 2000;
const FEWEST_ROWS: usize = 8;
/// The share of the points in which a noise floor is sought.
const QUIET_SHARE: f64 = 0.2;
/// Neighbouring readings of Rayleigh noise differ by 0.66 of their RMS. Those of a field differ far less.
const ROUGH_SHARE: f64 = 0.2;
/// A transmitter changes by less than this over the quieter half of a scan.
const STATION_LEVEL_DB: f64 = 1.0;
const STATION_OVER_FLOOR_DB: f64 = 6.0;

/// The readings of one channel.
#[derive(Clone, Copy, Debug)]
pub struct Pass {
    pub field: Field,
    pub axis: Axis,
    pub side: Side,
    /// What the receiver reads of no field, where there is no phase to average it away.
    pub floor: f64,
}

impl Pass {
    pub fn read(&self, fields: &Fields) -> Phasor {
        match self.field {
            Field::E => fields.e[self.axis.index()],
            Field::H => fields.h[self.axis.index()],
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub point: usize,
    pub pass: usize,
}

/// E is held over the impedance of free space, so that all values are in A/m. Points and components are in the
/// front's coordinates.
#[derive(Clone)]
pub struct Readings {
    pub freq_hz: f64,
    pub points: Vec<Position>,
    pub passes: Vec<Pass>,
    /// In the order of their points.
    pub rows: Vec<Row>,
    pub values: Vec<Phasor>,
    pub has_phase: bool,
    /// The usual distance between the points.
    pub step_m: f64,
}

impl Readings {
    /// `quiet_bins` hold only noise, like that at `bin`. Phases are dropped unless `may_use_phase`.
    pub fn of(scan: &Scan, bin: usize, quiet_bins: &[usize], may_use_phase: bool) -> Result<Self> {
        let mut passes = Vec::new();
        let mut tracks = Vec::new();
        for (track, channel) in scan.channels().enumerate() {
            let is_read = (0..scan.positions().len()).any(|point| scan.value(point, track, bin).is_some());
            if let (Quantity::Field(field), true) = (channel.quantity(), is_read) {
                passes.push(Pass {
                    field,
                    axis: channel.axis().unwrap_or(Axis::X),
                    side: Side::Front,
                    floor: 0.0,
                });
                tracks.push(track);
            }
        }
        let has_phase = may_use_phase && tracks.iter().all(|&track| scan.tracks()[track].has_phase);
        let value = |point: usize, pass: usize, bin: usize| {
            let scale = if passes[pass].field == Field::E { ETA0_OHM.recip() } else { 1.0 };
            let value = scan.value(point, tracks[pass], bin)? * scale;
            Some(if has_phase { value } else { value.norm().into() })
        };
        let (groups, step_m) = grouped(scan.positions(), usual_step_m(scan), passes.len(), has_phase);
        let mut points = Vec::new();
        let mut rows = Vec::new();
        let mut values = Vec::new();
        for group in &groups {
            for pass in 0..passes.len() {
                let read: Vec<Phasor> = group.iter().filter_map(|&point| value(point, pass, bin)).collect();
                if !read.is_empty() {
                    rows.push(Row { point: points.len(), pass });
                    values.push(read.iter().sum::<Phasor>() / read.len() as f64);
                }
            }
            if rows.last().is_some_and(|row| row.point == points.len()) {
                points.push(middle(scan.positions(), group));
            }
        }
        let freq_hz = scan.freqs_hz()[bin];
        require!(
            rows.len() >= FEWEST_ROWS && energy(&values) > 0.0,
            "the scan has too few values at {}",
            format_frequency(freq_hz)
        );
        let floor_in_quiet_bins = |pass: usize| {
            let mean = |&bin: &usize| {
                let read: Vec<Phasor> =
                    groups.iter().filter_map(|group| value(group[0], pass, bin)).collect();
                read.iter().map(|value| value.norm()).sum::<f64>() / read.len() as f64
            };
            quantile(quiet_bins.iter().map(mean), 0.5)
        };
        let floors: Vec<f64> = (0..passes.len()).map(floor_in_quiet_bins).collect();
        let mut readings = Self { freq_hz, points, passes, rows, values, has_phase, step_m };
        if !has_phase {
            for (pass, floor) in floors.into_iter().enumerate() {
                readings.passes[pass].floor =
                    if floor > 0.0 { floor } else { readings.floor_in_quiet_places(pass) };
            }
            if !quiet_bins.is_empty() {
                readings.take_station_for_floor();
            }
        }
        require!(
            (0..readings.len()).any(|row| readings.power(row) > 0.0),
            "the scan has only noise at {}",
            format_frequency(freq_hz)
        );
        Ok(readings)
    }

    /// Those of the back, from its own coordinates: a half turn about the line x = `axis_x_m` in the ground plane.
    pub fn turned_over(mut self, axis_x_m: f64, ground_z_m: f64) -> Self {
        for point in &mut self.points {
            *point = Position::new(2.0 * axis_x_m - point.x_m, point.y_m, ground_z_m - point.z_m);
        }
        for pass in &mut self.passes {
            pass.side = Side::Back;
        }
        for (value, row) in self.values.iter_mut().zip(&self.rows) {
            if self.has_phase && self.passes[row.pass].axis != Axis::Y {
                *value = -*value;
            }
        }
        self
    }

    /// With those of the other side.
    pub fn joined(mut self, other: Self) -> Self {
        let moved =
            |row: &Row| Row { point: row.point + self.points.len(), pass: row.pass + self.passes.len() };
        self.rows.extend(other.rows.iter().map(moved));
        self.points.extend(other.points);
        self.passes.extend(other.passes);
        self.values.extend(other.values);
        self
    }

    /// How near the probe came to the ground plane.
    pub fn height_m(&self, assembly: &Assembly) -> f64 {
        let height_m = |row: &Row| {
            outward(self.passes[row.pass].side) * (self.points[row.point].z_m - assembly.ground.0)
        };
        self.rows.iter().map(height_m).fold(f64::INFINITY, f64::min)
    }

    /// The rows of each field on each side. Each such map has a peak and a noise of its own.
    pub fn maps(&self) -> Vec<Vec<usize>> {
        let mut maps = BTreeMap::<(usize, usize), Vec<usize>>::new();
        for row in 0..self.len() {
            maps.entry((self.pass(row).side as usize, self.pass(row).field as usize)).or_default().push(row);
        }
        maps.into_values().collect()
    }

    /// A transmitter elsewhere may share the line's bin. A current along the plane can be as level in one
    /// component, so it must show in all of them.
    fn take_station_for_floor(&mut self) {
        let station = |pass: usize| {
            let rows = (0..self.len()).filter(|&row| self.rows[row].pass == pass);
            let own = rows.map(|row| self.values[row].re);
            let [low, median] = [0.1, 0.5].map(|share| quantile(own.clone(), share));
            let stands_out = db(low / self.passes[pass].floor) > STATION_OVER_FLOOR_DB;
            (stands_out && db(median / low) < STATION_LEVEL_DB).then_some(median)
        };
        let stations: Option<Vec<f64>> = (0..self.passes.len()).map(station).collect();
        for (pass, level) in self.passes.iter_mut().zip(stations.unwrap_or_default()) {
            pass.floor = level;
        }
    }

    /// Zero unless the quietest readings of a pass are noise.
    fn floor_in_quiet_places(&self, pass: usize) -> f64 {
        let rows: Vec<usize> = (0..self.rows.len()).filter(|&row| self.rows[row].pass == pass).collect();
        let places: Vec<Position> = rows.iter().map(|&row| self.points[self.rows[row].point]).collect();
        let read = |index: usize| self.values[rows[index]].re;
        // A reading has no say in whether its place is quiet, so it is a fair sample.
        let around = |index: usize| {
            let reach_m = 2.3 * self.step_m;
            let is_near =
                |&other: &usize| other != index && places[other].distance_m(places[index]) < reach_m;
            (0..places.len()).filter(is_near).map(read).fold(f64::NAN, f64::max)
        };
        let around: Vec<f64> = (0..places.len()).map(around).collect();
        let threshold = quantile(around.iter().copied(), QUIET_SHARE);
        let nearest = neighbours::nearest(&places);
        let quiet: Vec<usize> = (0..places.len()).filter(|&index| around[index] <= threshold).collect();
        let power: f64 = quiet.iter().map(|&index| read(index).powi(2)).sum();
        let roughness: f64 = quiet.iter().map(|&index| (read(index) - read(nearest[index])).powi(2)).sum();
        if roughness > ROUGH_SHARE.powi(2) * power { (power / quiet.len() as f64).sqrt() } else { 0.0 }
    }

    /// The distance between the points, each counted by its share of the field over the board. A quick scan's
    /// points crowd around its hot spots, so their usual distance would hide the gaps in the rest.
    pub fn felt_step_m(&self, field: Field) -> f64 {
        let nearest = neighbours::nearest(&self.points);
        let mut total = 0.0;
        let mut weighted_m = 0.0;
        for ((point, other), power) in self.points.iter().zip(nearest).zip(self.powers(field)) {
            let gap_m = point.xy().distance_m(self.points[other].xy());
            let share = power.sqrt() * gap_m * gap_m;
            total += share;
            weighted_m += share * gap_m;
        }
        self.step_m.max(weighted_m / total)
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn wavenumber(&self) -> f64 {
        wavenumber(self.freq_hz)
    }

    pub fn area(&self) -> Area {
        Area::around(self.points.iter().map(|point| point.xy())).unwrap_or_default()
    }

    pub fn pass(&self, row: usize) -> Pass {
        self.passes[self.rows[row].pass]
    }

    pub fn has(&self, field: Field) -> bool {
        self.passes.iter().any(|pass| pass.field == field)
    }

    /// Whether a component was read at most of the points at which its field was.
    pub fn covers(&self, field: Field, axis: Axis) -> bool {
        let count = |axis: Axis| {
            (0..self.len())
                .filter(|&row| self.pass(row).field == field && self.pass(row).axis == axis)
                .count()
        };
        Axis::ALL.into_iter().all(|other| 2 * count(axis) > count(other))
    }

    /// A reading's power, less that of the floor.
    pub fn power(&self, row: usize) -> f64 {
        (self.values[row].norm_sqr() - self.pass(row).floor.powi(2)).max(0.0)
    }

    /// The power of all of a field's components at each point.
    pub fn powers(&self, field: Field) -> Vec<f64> {
        let mut powers = vec![0.0; self.points.len()];
        for row in (0..self.len()).filter(|&row| self.pass(row).field == field) {
            powers[self.rows[row].point] += self.power(row);
        }
        powers
    }
}

fn middle(positions: &[Position], group: &[usize]) -> Position {
    group.iter().fold(Position::default(), |sum, &point| sum + positions[point])
        * (group.len() as f64).recip()
}

/// Of a scan that was refined, it is the step around its hot spots, which the sources must resolve.
fn usual_step_m(scan: &Scan) -> f64 {
    const REFINED_SHARE: f64 = 0.15;
    let positions = scan.positions();
    let share = if scan.provenance.adaptive { REFINED_SHARE } else { 0.5 };
    let mut flat: Vec<Position> = positions.iter().map(|position| position.xy().at_height(0.0)).collect();
    flat.sort_by_key(|position| position.key());
    flat.dedup_by_key(|position| position.key());
    let nearest = neighbours::nearest(&flat);
    quantile(flat.iter().zip(nearest).map(|(position, other)| position.distance_m(flat[other])), share)
}

/// The points in square cells of a few steps, with the cells' side. Phasors are averaged over a
/// cell, which blurs every component alike. Magnitudes cannot be, so one point stands for it.
fn grouped(positions: &[Position], step_m: f64, passes: usize, has_phase: bool) -> (Vec<Vec<usize>>, f64) {
    let most_rows = if has_phase { MOST_ROWS_WITH_PHASE } else { MOST_ROWS_WITHOUT_PHASE };
    let corner = Area::around(positions.iter().map(|position| position.xy())).unwrap_or_default().min;
    let mut groups: Vec<Vec<usize>> = (0..positions.len()).map(|point| vec![point]).collect();
    let lowest_m = positions.iter().map(|position| position.z_m).fold(f64::INFINITY, f64::min);
    let mut side_m = step_m;
    while groups.len() * passes > most_rows {
        side_m += step_m.max(1e-5);
        // The offset keeps the points of a lattice off the cells' borders.
        let cell = |offset_m: f64| ((offset_m + step_m / 2.0) / side_m).floor() as i64;
        let mut cells = BTreeMap::<[i64; 3], Vec<usize>>::new();
        for (point, position) in positions.iter().enumerate() {
            let layer = cell(2.0 * (position.z_m - lowest_m));
            let key = [layer, cell(position.y_m - corner.y_m), cell(position.x_m - corner.x_m)];
            cells.entry(key).or_default().push(point);
        }
        groups = cells.into_values().collect();
    }
    if !has_phase {
        for group in &mut groups {
            let middle = middle(positions, group);
            group.sort_by(|&a, &b| {
                positions[a].distance_m(middle).total_cmp(&positions[b].distance_m(middle))
            });
            group.truncate(1);
        }
    }
    (groups, side_m)
}
