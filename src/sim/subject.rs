//! What lies under the simulated probe. Fields are for a drive of 0 dBm.

use super::board::DemoBoard;
use super::clocked::ClockedBoard;
use crate::model::units::{ETA0_OHM, MM, SYSTEM_OHM, wavenumber};
use crate::model::{Axis, Channel, Field, Phasor, Position, Quantity, Scan};
use crate::physics::Fields;
use crate::physics::dipole::Dipole;
use std::collections::HashMap;
use std::sync::Arc;

pub const CELL_SEPTUM_M: f64 = 45.0 * MM;
pub const LOOP_SIDE_M: f64 = 6.0 * MM;
pub const WIRE_HEIGHT_M: f64 = 1.0 * MM;

#[derive(Clone)]
pub enum Subject {
    Board(Arc<DemoBoard>),
    /// It runs by itself, and no drive reaches it.
    Clocked(Arc<ClockedBoard>),
    /// The same, with a current clamp slid along its cable in place of the probe.
    Clamped {
        board: Arc<ClockedBoard>,
        transfer_ohm: f64,
    },
    /// A stored scan played back: each place has the field of the nearest point.
    Recorded(Arc<Recording>),
    /// A TEM cell, turned so that the wanted field lies along `axis`.
    TemCell {
        field: Field,
        axis: Axis,
    },
    /// A square loop hanging below z = 0, whose bottom edge carries its current along `axis`.
    ReferenceLoop {
        axis: Axis,
    },
    /// A matched 50 Ω line along y over a ground plane, with its current toward +y.
    Wire,
}

pub struct Recording {
    scan: Scan,
    lattice: crate::model::geometry::Lattice,
    point_at: HashMap<usize, usize>,
}

impl Recording {
    pub fn new(scan: Scan, lattice: crate::model::geometry::Lattice) -> Self {
        let nodes = scan
            .positions()
            .iter()
            .enumerate()
            .filter_map(|(point, p)| Some((lattice.nearest(p.xy())?, point)));
        Self { point_at: nodes.collect(), scan, lattice }
    }

    fn fields(&self, at: Position, freq_hz: f64) -> Fields {
        let point = self.lattice.nearest(at.xy()).and_then(|node| self.point_at.get(&node));
        let freq = self.scan.nearest_frequency(freq_hz);
        let vector = |field: Field| {
            Axis::ALL.map(|axis| {
                let track = self.scan.track_of(Channel::of(Quantity::Field(field), axis));
                point
                    .zip(track)
                    .and_then(|(&point, track)| self.scan.value(point, track, freq))
                    .unwrap_or_default()
            })
        };
        Fields { e: vector(Field::E), h: vector(Field::H) }
    }
}

impl Subject {
    pub fn is_fixture(&self) -> bool {
        !matches!(self, Self::Board(_) | Self::Clocked(_) | Self::Clamped { .. } | Self::Recorded(_))
    }

    pub fn has_station_at(&self, freq_hz: f64) -> bool {
        let Self::Clocked(board) = self else { return false };
        board.lines_near(freq_hz, 0.0).iter().any(|line| line.freq_hz == freq_hz && line.is_station())
    }

    pub fn fields(&self, at: Position, freq_hz: f64) -> Fields {
        let k = wavenumber(freq_hz);
        let drive_v = (1e-3 * SYSTEM_OHM).sqrt();
        let current_a = Phasor::from(drive_v / SYSTEM_OHM);
        match self {
            Self::Board(board) => board.fields(at, freq_hz),
            Self::Clocked(board) | Self::Clamped { board, .. } => board.fields(at, freq_hz),
            Self::Recorded(recording) => recording.fields(at, freq_hz),
            Self::TemCell { field, axis } => {
                let other = if *axis == Axis::Z { Axis::X } else { Axis::Z };
                let [e_axis, h_axis] = if *field == Field::E { [*axis, other] } else { [other, *axis] };
                let e_v_m = Phasor::from(drive_v / CELL_SEPTUM_M);
                Fields {
                    e: e_axis.unit_vector().map(|u| e_v_m * u),
                    h: h_axis.unit_vector().map(|u| e_v_m * u / ETA0_OHM),
                }
            }
            Self::ReferenceLoop { axis } => {
                let half = Position::from_array(axis.unit_vector()) * (LOOP_SIDE_M / 2.0);
                let down = Position::new(0.0, 0.0, -LOOP_SIDE_M);
                let corners = [down - half, down + half, half, half * -1.0, down - half];
                let pieces = corners.windows(2).flat_map(|edge| {
                    (0..6).map(move |i| {
                        [f64::from(i), f64::from(i + 1)].map(|end| edge[0].toward(edge[1], end / 6.0))
                    })
                });
                // A closed loop's E is a small remainder of the pieces' charges, so only H is kept.
                let h = pieces
                    .map(|[from, to]| Dipole::wire(from, to, current_a).fields(at, k))
                    .sum::<Fields>()
                    .h;
                Fields { h, ..Fields::default() }
            }
            Self::Wire => {
                // Each conductor's field circles it; a TEM wave's E is then η·H × ŷ.
                let circling = |height_m: f64| {
                    let dx = at.x_m;
                    let dz = at.z_m - height_m;
                    [dz, -dx].map(|part| part / (std::f64::consts::TAU * (dx * dx + dz * dz)))
                };
                let wire = circling(WIRE_HEIGHT_M);
                let image = circling(-WIRE_HEIGHT_M);
                let [hx, hz] = [0, 1].map(|i| current_a * Phasor::cis(-k * at.y_m) * (wire[i] - image[i]));
                Fields {
                    e: [-hz * ETA0_OHM, Phasor::default(), hx * ETA0_OHM],
                    h: [hx, Phasor::default(), hz],
                }
            }
        }
    }
}
