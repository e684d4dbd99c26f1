//! A verdict, a margin and a doubt in words.

use crate::analysis::emission::{Assessment, Doubt, Level, NextStep, Reason, Site, Verdict};
pub use crate::analysis::families::rough_frequency as frequency;
use crate::analysis::judgement::{Basis, JudgedLine};
use crate::model::measurement::Measurement;
use crate::model::units::trimmed;
use crate::model::{Remedy, Warning};
use crate::report::sheet::Cell;

pub fn verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Pass => "Pass: every range lies under the limit",
        Verdict::Fail => "Fail: a whole range lies over the limit",
        Verdict::Unsure => "Unsure: it could be on either side of the limit",
    }
}

pub fn margin(margin_db: f64) -> String {
    format!("{:.1} dB {}", margin_db.abs(), if margin_db < 0.0 { "over" } else { "under" })
}

/// `None` where the limit covers no level.
pub fn worst_margin(assessment: &Assessment) -> Option<String> {
    let worst = assessment.levels.first()?;
    Some(format!("{} the limit at {}", margin(worst.margin_db()?), frequency(worst.freq_hz)))
}

/// The ends of a level's range, as margins.
pub fn range(level: &Level) -> Option<String> {
    let limit = level.limit_dbuv_m?;
    Some(format!("From {} to {}", margin(limit - level.field.low), margin(limit - level.field.high)))
}

/// To four figures, as [`frequency`].
pub fn mhz(freq_hz: f64) -> Cell {
    let step_hz = 10f64.powf(freq_hz.log10().floor() - 3.0);
    Cell::mhz((freq_hz / step_hz).round() * step_hz)
}

pub fn metres(length_m: f64) -> String {
    format!("{} m", trimmed(length_m, 2))
}

pub fn site(site: Site) -> &'static str {
    match (site.ground_reflection, site.absorber_above_1_ghz) {
        (false, _) => "free space",
        (true, true) => "a metal floor up to 1 GHz, the board at 0.8 m and the antenna scanned from 1 to 4 m",
        (true, false) => "a metal floor, the board at 0.8 m and the antenna scanned from 1 to 4 m",
    }
}

pub const DETECTOR: &str =
    "Peak readings are an upper bound on quasi-peak, and equal to it for a steady tone";

pub fn basis(line: &JudgedLine) -> &'static str {
    match line.basis {
        Basis::TestHouse => "The test house",
        Basis::Carried if line.is_upper_bound => "The test house, before the fix",
        Basis::Carried => "The test house, and the measured change",
        Basis::Clamp => "The clamp",
        Basis::Narrowed => "The scan, and the test house's level of its family",
        Basis::Scan if line.estimate.as_ref().is_some_and(|estimate| estimate.is_carried) => {
            "The earlier scan, and the measured change"
        }
        Basis::Scan => "The scan",
    }
}

pub fn doubt(doubt: Doubt) -> &'static str {
    match doubt {
        Doubt::Method => "The method",
        Doubt::Calibration => "Calibration",
        Doubt::Noise => "Noise",
        Doubt::NoPhase => "No phase",
        Doubt::OneOrientation => "One orientation",
        Doubt::NoElectricField => "No scan of E",
        Doubt::NoMagneticField => "No scan of H",
        Doubt::CoarseStep => "Coarse step",
        Doubt::CutOff => "Scan too small",
        Doubt::Misfit => "Poor fit",
        Doubt::Construction => "Construction",
        Doubt::BackNotScanned => "Back not scanned",
        Doubt::Cable => "Cable's resonance",
        Doubt::ClampPlace => "Clamp's place",
    }
}

pub fn reason(reason: Reason) -> &'static str {
    match reason {
        Reason::Ambient => "A transmitter: as strong everywhere",
        Reason::TooWeak => "Cannot reach the limit",
        Reason::NoLimit => "No limit here",
        Reason::TooMany => "Could fail; likelier lines came first",
        Reason::UnderNoise => "A line under the noise could fail",
        Reason::NotScanned => "No usable reading here",
    }
}

pub fn next_step(step: NextStep) -> Warning {
    let advice = match step.measure {
        Measurement::OtherOrientation => "scan with the probe turned by 90° as well",
        Measurement::ElectricField => "scan Ez as well, which shows the voltage-driven parts that H hides",
        Measurement::MagneticField => "scan Hx and Hy as well, which show the current loops that E hides",
        Measurement::Phase => "scan with phase, against a reference probe",
        Measurement::FinerStep => "scan with a finer step",
        Measurement::LargerArea => "scan a larger area, until the field at its edge is weak",
        Measurement::LowerNoise => "scan with less noise, as with less attenuation or a preamplifier",
        Measurement::CalibrateProbe => "calibrate the probe more closely",
        Measurement::Clamp => "slide a current clamp along the cable, holding the highest reading",
        Measurement::Frequencies => "scan the frequencies that matter to this limit",
        Measurement::NarrowerBand => "scan a narrower band, since this one has too many lines",
        Measurement::BoardOff => "scan with the board off",
        Measurement::Back => "scan the back of the board",
        Measurement::WholeBoard => "scan the whole board",
        Measurement::AsTheStandard => "scan with the standard's bandwidth and the peak detector",
        Measurement::MaxHold => "scan with the highest of several sweeps held",
        Measurement::HotSpots => "scan its hot spot again",
        Measurement::Antenna => "measure with an antenna, since no scan can tell so close to the limit",
    };
    let text = format!("To settle {}, {advice}.", frequency(step.freq_hz));
    match step.measure {
        Measurement::Antenna => text.into(),
        measure => Warning::new(text, Remedy::Measure(measure)),
    }
}
