//! The clocked demo: a board that has failed its test, under an analyser on an ordinary frame.

use crate::analysis::emission::Site;
use crate::analysis::far_field::dbuv_m;
use crate::bench::plan::{Frequencies, Span};
use crate::bench::setup::{Method, Setup};
use crate::bench::simulation::SimulatedBoard;
use crate::formats::photo;
use crate::jobs::document::{Board, Document, Face};
use crate::jobs::states::{State, States};
use crate::model::Result;
use crate::model::corrections::Corrections;
use crate::model::limit::Standard;
use crate::model::side::Sided;
use crate::model::sources::Failure;
use crate::model::units::MM;
use crate::sim::{self, clocked, ordinary};
use rayon::prelude::*;

/// CISPR's, from 30 MHz to 1 GHz.
const BANDWIDTH_HZ: f64 = 120e3;

/// The microwave demo's plan, for some board on the ordinary frame.
pub fn on_ordinary_frame(board: SimulatedBoard) -> Setup {
    let mut setup = super::setup();
    setup.simulation = Some(board);
    setup.gantry.speed_m_s = ordinary::SPEED_MM_S * MM;
    setup.scan.settle_s = 0.1;
    setup
}

pub fn setup(board: SimulatedBoard) -> Setup {
    let mut setup = on_ordinary_frame(board);
    setup.receiver.method = Method::MagnitudeOnly;
    setup.receiver.bandwidth_hz = BANDWIDTH_HZ;
    setup.scan.heights_m = vec![5.0 * MM];
    setup.scan.frequencies = Frequencies::Sweep(Span { start_hz: 30e6, stop_hz: 1e9, points: 1001 });
    setup
}

/// What a test house would read of each line of the board and its cable.
pub fn true_levels(is_fixed: bool) -> Vec<Failure> {
    const DISTANCE_M: f64 = 3.0;
    let limit = Standard::Cispr32B.limit();
    let read = |line: &clocked::Line| {
        let per_volt = line.share_in(BANDWIDTH_HZ) * Site::standard(DISTANCE_M).field_per_volt(line.freq_hz);
        Some(Failure {
            freq_hz: line.freq_hz,
            level_dbuv_m: Some(dbuv_m(line.far_field_v()? * per_volt, 1.0)),
            limit_dbuv_m: Some(limit.dbuv_m(line.freq_hz, DISTANCE_M)?),
        })
    };
    clocked::demo::board(is_fixed).lines().par_iter().filter_map(read).collect()
}

/// What it would report: every line that is over the limit, or within the 10 dB under it that reports list.
pub fn failures() -> Vec<Failure> {
    const LISTED_WITHIN_DB: f64 = 10.0;
    let mut rows = true_levels(false);
    rows.retain(|row| row.margin_db().is_some_and(|margin_db| margin_db < LISTED_WITHIN_DB));
    for row in &mut rows {
        row.level_dbuv_m = row.level_dbuv_m.map(|level_db| (10.0 * level_db).round() / 10.0);
    }
    rows
}

pub fn document() -> Result<Document> {
    let layout = clocked::demo::layout();
    let board = Board {
        faces: Sided::only_front(Face { landmarks: sim::board::landmarks(), layout, drawing: None }),
        is_construction_stated: true,
        assembly: clocked::demo::assembly(),
        states: States::of(State { name: "As tested".into(), failures: failures(), ..State::default() }),
        notes: "A simulated board. Its test report is simulated too: CISPR 32 class B, at 3 m.".into(),
        calibration: Corrections { probe: Some(super::probe()?), ..Corrections::default() },
        ..Board::default()
    };
    Ok(Document {
        setup: setup(SimulatedBoard::Clocked),
        board,
        photos: Sided::only_front(Some(photo::decode(clocked::demo::PICTURE.into())?)),
        ..Document::default()
    })
}
