//! Hot spots in vertical sections and volumes.

use crate::analysis::levels::Selection;
use crate::analysis::slices::{SlicePlane, Slices};
use crate::model::scan::{Sample, Track};
use crate::model::{Channel, Position, Scan};

/// Two blobs, the stronger high above the board.
const BLOBS: [(Position, f64); 2] = [(Position::mm(2.0, 2.0, 4.0), 1.0), (Position::mm(6.0, 6.0, 1.0), 0.5)];

fn scan_of(is_measured: impl Fn(u8, u8) -> bool) -> Scan {
    let mut scan = Scan::new("", vec![1e9], vec![Track { channel: Channel::V, has_phase: false }]).unwrap();
    for (x, y) in (0..9).flat_map(|x| (0..9).map(move |y| (x, y))).filter(|&(x, y)| is_measured(x, y)) {
        for z in 1..6 {
            let at = Position::mm(x.into(), y.into(), z.into());
            let level: f64 = BLOBS
                .iter()
                .map(|(centre, size)| size * (-(at.distance_m(*centre) / 2e-3).powi(2)).exp())
                .sum();
            scan.put(at, Channel::V, [Sample::from(level as f32)].into()).unwrap();
        }
    }
    scan
}

fn spots(scan: &Scan, plane: Option<SlicePlane>) -> Vec<Position> {
    let levels = Selection::whole_band(scan).levels(scan);
    Slices::of(scan, plane).hot_spots(scan, &levels, 20.0).iter().map(|spot| spot.position).collect()
}

#[test]
fn a_volume_gives_each_hot_spot_once_however_it_is_cut() {
    let volume = scan_of(|_, _| true);
    for plane in [None, Some(SlicePlane::Xz), Some(SlicePlane::Yz)] {
        assert_eq!(spots(&volume, plane), BLOBS.map(|(centre, _)| centre), "{plane:?}");
    }
}

#[test]
fn a_section_is_shown_in_its_own_plane() {
    assert_eq!(Slices::of(&scan_of(|x, _| x == 2), None).plane, SlicePlane::Yz);
    assert_eq!(Slices::of(&scan_of(|_, y| y == 2), Some(SlicePlane::Xy)).plane, SlicePlane::Xz);
    assert_eq!(spots(&scan_of(|x, y| x == y), None), BLOBS.map(|(centre, _)| centre));
}
