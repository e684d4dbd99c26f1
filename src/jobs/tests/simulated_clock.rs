//! The clocked demo, on the ordinary frame and its simulated clock.

use super::*;
use crate::bench::estimate;
use crate::bench::messages::ScanSummary;
use crate::bench::setup::Firmware;
use crate::bench::simulation::SimulatedBoard;
use crate::jobs::launch::{Consent, Preparation};
use crate::model::units::db;
use crate::sim::clocked::demo::{SDRAM_CLOCK_HZ, STATION_HZ, USB_CLOCK_HZ};

impl Lab {
    pub(super) fn on_simulated_clock(setup: Setup) -> Self {
        Self { setup, ..Self::new() }
    }

    /// Twelve points over the USB clock's trace.
    fn over_the_usb_clock() -> Self {
        let mut lab = Self::on_simulated_clock(demo::clocked::setup(SimulatedBoard::Clocked));
        lab.setup.scan.area = Area::mm(12.5, -12.5, 20.0, -7.5);
        lab.setup.scan.orientations = vec![Axis::Y];
        lab
    }

    /// A printer cannot home Z, so it is told the tip's height.
    pub(super) fn change_firmware(&mut self, firmware: Firmware) {
        self.setup.gantry.firmware = firmware;
        demo::suit_firmware(&mut self.setup);
        self.rig.put_under_probe(&self.setup, None).unwrap();
        let tip_height_m = self.rig.simulated_tip().map(|tip| tip.z_m).filter(|_| firmware.is_printer());
        let consent = Consent { tip_height_m, ..super::workshop::HOME };
        let mut preparation = Preparation::new(self.setup.clone(), consent);
        self.rig.see_through(&mut preparation).unwrap();
        self.setup = preparation.setup;
    }

    #[track_caller]
    pub(super) fn summary(&mut self) -> ScanSummary {
        self.rig.prepare(&self.setup).unwrap();
        let start = self.setup.scan.area.min.at_height(self.setup.scan.lowest_height_m());
        self.rig.complete(&self.setup, crate::bench::messages::Task::MoveTo(start)).unwrap();
        match self.attempt(Self::new_scan()) {
            TaskEnd::Scanned(summary) => summary,
            other => panic!("{other:?}"),
        }
    }
}

fn level_db(scan: &Scan, freq_hz: f64) -> f64 {
    db(crate::analysis::levels::board_spectrum(scan)[scan.nearest_frequency(freq_hz)])
}

#[test]
fn a_scan_takes_the_time_of_its_moves_and_sweeps() {
    let mut lab = Lab::over_the_usb_clock();
    lab.setup.scan.orientations = vec![Axis::X];
    let seconds = lab.summary().seconds;
    // Eleven hops of 2.5 mm at 500 mm/s², and twelve each of settling, sweeping and 8 kB at 200 kB/s.
    let hop_s = 2.0 * (2.5f64 / 500.0).sqrt();
    let sweep_s = 0.02 + 2.5 * 970e6 / 120e3f64.powi(2) + 0.04;
    let least_s = 11.0 * hop_s + 12.0 * (0.1 + sweep_s);
    // The probe then goes back to the hot spot and watches it for eight sweeps, which the estimate leaves out.
    let seconds = seconds - (hop_s + 0.1 + 8.0 * sweep_s);
    assert!((least_s..1.15 * least_s).contains(&seconds), "{seconds} against {least_s}");
    let foreseen_s = estimate::preview(&lab.setup, lab.rig.status.timing).unwrap().seconds;
    assert!((foreseen_s / seconds - 1.0).abs() < 0.1, "{foreseen_s} against {seconds}");
}

#[test]
fn the_fix_lowers_the_usb_clock_and_nothing_else() {
    let mut lab = Lab::over_the_usb_clock();
    let before = lab.scan();
    lab.setup.simulation = Some(SimulatedBoard::ClockedWithFix);
    let after = lab.scan();
    let change_db = |freq_hz: f64| level_db(&after, freq_hz) - level_db(&before, freq_hz);
    assert!((change_db(3.0 * USB_CLOCK_HZ) + db(1.0 + 1.8 * 1.8)).abs() < 0.5);
    assert!(change_db(STATION_HZ).abs() < 1.5);
    assert!(after.provenance.simulated);
}

#[test]
fn a_spread_line_is_as_wide_as_its_spread() {
    let mut lab = Lab::over_the_usb_clock();
    lab.setup.scan.area = Area::mm(-15.0, 20.0, -15.0, 20.0);
    let scan = lab.scan();
    let top_hz = 5.0 * SDRAM_CLOCK_HZ;
    assert!((level_db(&scan, 0.9915 * top_hz) - level_db(&scan, 0.9985 * top_hz)).abs() < 2.0);
    assert!(level_db(&scan, 1.003 * top_hz) < level_db(&scan, 0.995 * top_hz) - 10.0);
}

#[test]
fn every_firmware_runs_on_the_simulated_clock_and_one_rig_serves_both_clocks() {
    let mut lab = Lab::over_the_usb_clock();
    for firmware in [Firmware::Marlin, Firmware::Klipper, Firmware::Grbl] {
        lab.change_firmware(firmware);
        assert_eq!(lab.scan().positions().len(), 12, "{firmware:?}");
    }
    lab.setup = Lab::new().setup;
    let scan = lab.scan();
    assert!(rms(lab.ratios(&scan).iter().map(|ratio| (ratio - 1.0).norm())) < 0.05);
}

#[test]
fn a_source_that_comes_and_goes_is_noticed_and_its_maximum_held() {
    let mut lab = Lab::over_the_usb_clock();
    lab.setup.scan.area = lab.setup.scan.area.grown(5e-3);
    assert_eq!(lab.summary().held_sweeps, None);
    let steady = lab.stored();
    lab.rig.world().unwrap().duty = 0.3;
    assert!(lab.summary().held_sweeps.is_some());
    let bursty = lab.stored();
    let bin = steady.nearest_frequency(3.0 * USB_CLOCK_HZ);
    let power = |scan: &Scan| -> f64 {
        (0..scan.positions().len()).map(|point| scan.value(point, 0, bin).unwrap().norm_sqr()).sum()
    };
    let lost_db = 10.0 * (power(&steady) / power(&bursty)).log10();
    crate::testing::within("the power lost of a source that runs 30 % of the time, dB", lost_db, 1.0);
}
