//! Free-running boards with several sources, each with lines of its own.

pub mod demo;
mod plate;
mod random;
mod source;

use crate::model::units::{ETA0_OHM, wavenumber};
use crate::model::{Phasor, Position};
use crate::physics::conductors::Shape;
use crate::physics::dipole::{Dipole, fields_of};
use crate::physics::{Fields, ZERO};
use plate::Plate;
use source::Source;

/// One harmonic, or one transmitter elsewhere.
pub struct Line {
    /// The middle of a spread line.
    pub freq_hz: f64,
    pub width_hz: f64,
    /// With their images in the ground plane.
    dipoles: Vec<Dipole>,
    /// The field that is the same everywhere.
    ambient: Fields,
    /// `None` where the ground plane has no end.
    plate: Option<Plate>,
}

impl Line {
    fn of_station(freq_hz: f64, field_a_m: f64) -> Self {
        let h = Phasor::from(field_a_m);
        let ambient = Fields { e: [ZERO, ZERO, h * ETA0_OHM], h: [h * 0.8, h * 0.6, ZERO] };
        Self { freq_hz, width_hz: 0.0, dipoles: Vec::new(), ambient, plate: None }
    }

    fn fields(&self, at: Position) -> Fields {
        let direct = fields_of(&self.dipoles, at, wavenumber(self.freq_hz)) + self.ambient;
        self.plate.as_ref().map_or(direct, |plate| direct + plate.fields(at))
    }

    /// Only the plate's own currents reach behind it. They are the same on both of its faces.
    fn fields_behind(&self, at: Position) -> Fields {
        let Some(plate) = &self.plate else { return self.ambient };
        let Fields { e, h } = plate.fields(Position { x_m: -at.x_m, ..at });
        Fields { e: [-e[0], e[1], e[2]], h: [h[0], -h[1], -h[2]] }
    }

    pub fn is_station(&self) -> bool {
        self.dipoles.is_empty()
    }

    /// How much of its amplitude a receiver reads. A spread line's power is shared over its width.
    pub fn share_in(&self, bandwidth_hz: f64) -> f64 {
        (bandwidth_hz / self.width_hz).min(1.0).sqrt()
    }

    /// The strongest r·E of the board with its cable, in free space. A station has none.
    pub fn far_field_v(&self) -> Option<f64> {
        self.plate.as_ref()?.far_field_v()
    }
}

pub struct ClockedBoard {
    /// By rising frequency.
    lines: Vec<Line>,
    widest_hz: f64,
}

impl ClockedBoard {
    fn new(sources: &[Source], station: Line, conductors: Option<&Shape>) -> Self {
        let mut lines = vec![station];
        for source in sources {
            lines.extend(source.lines(conductors));
        }
        lines.sort_by(|a, b| a.freq_hz.total_cmp(&b.freq_hz));
        let widest_hz = lines.iter().map(|line| line.width_hz).fold(0.0, f64::max);
        Self { lines, widest_hz }
    }

    pub fn lines(&self) -> &[Line] {
        &self.lines
    }

    /// Every line that comes within `reach_hz` of a frequency, and perhaps a few more.
    pub fn lines_near(&self, freq_hz: f64, reach_hz: f64) -> &[Line] {
        let reach_hz = reach_hz + self.widest_hz / 2.0;
        let first = self.lines.partition_point(|line| line.freq_hz < freq_hz - reach_hz);
        let end = self.lines.partition_point(|line| line.freq_hz <= freq_hz + reach_hz);
        &self.lines[first..end]
    }

    /// Those whose middle is at this frequency. Between lines there is none.
    fn lines_at(&self, freq_hz: f64) -> impl Iterator<Item = &Line> {
        self.lines_near(freq_hz, 0.0).iter().filter(move |line| line.freq_hz == freq_hz)
    }

    pub fn fields(&self, at: Position, freq_hz: f64) -> Fields {
        self.lines_at(freq_hz).map(|line| line.fields(at)).sum()
    }

    /// Over the board once it is turned over about x = 0.
    pub fn fields_behind(&self, at: Position, freq_hz: f64) -> Fields {
        self.lines_at(freq_hz).map(|line| line.fields_behind(at)).sum()
    }

    /// The highest along its cable.
    pub fn cable_current_a(&self, freq_hz: f64) -> f64 {
        self.lines_at(freq_hz).filter_map(|line| line.plate.as_ref()?.crest_current_a()).sum()
    }
}
