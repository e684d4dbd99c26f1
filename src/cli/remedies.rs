//! Words each remedy as a flag or a command.

use crate::model::gap::Gap;
use crate::model::measurement::Measurement;
use crate::model::{Error, Remedy, Unstated, Warning};

fn advice(remedy: Remedy) -> &'static str {
    match remedy {
        Remedy::State(Unstated::Columns) => {
            "name them with --columns, such as x,y,z,Hx_re,Hx_im, or read one map with --matrix or --matrix-step"
        }
        Remedy::State(Unstated::Values) => "say what the values are with --values, such as V_dbuv",
        Remedy::State(Unstated::Frequency) => "give the frequency with --freq",
        Remedy::State(Unstated::Height) => "give the height with --z",
        Remedy::State(Unstated::LengthUnit) => "give the unit with --length-unit",
        Remedy::State(Unstated::FrequencyUnit) => "give the unit with --freq-unit",
        Remedy::State(Unstated::Trace) => "choose one by name or number with --trace",
        Remedy::State(Unstated::Sheet) => "choose one with --sheet",
        Remedy::State(Unstated::Positions) => "lay the files out in order with --file-grid PER_ROW,STEP",
        Remedy::State(Unstated::Repeats) => "say which value counts with --repeats first, last or highest",
        Remedy::TakeOtherSide => "take the other side with --side, or a deeper --ground-layer",
        Remedy::UseAsLayout => "give it beside a scan with --layout, or to `nearscan traces`",
        Remedy::ChooseBoard => "choose one with --layout-board",
        Remedy::ChooseFrequency => "choose one with --freq",
        Remedy::ChooseProbe => "give a probe file with --probe",
        Remedy::ChooseBaseline => "give it with --before",
        Remedy::DescribeBoard => {
            "give its outline with --board, its plane's height with --ground-z, and --no-plane only if it has none"
        }
        Remedy::DescribeCables => "describe each with --cable",
        Remedy::GiveDrive => "give it with --clock or --drive",
        Remedy::Measure(
            Measurement::OtherOrientation | Measurement::ElectricField | Measurement::MagneticField,
        ) => "add that scan with --also",
        Remedy::Measure(Measurement::Clamp) => "give its trace with --max-hold",
        Remedy::Measure(Measurement::CalibrateProbe) => "see `nearscan probe --help`",
        Remedy::Measure(Measurement::BoardOff) => "give that scan with --background",
        Remedy::Measure(Measurement::Back) => "add that scan with --back",
        Remedy::Measure(Measurement::HotSpots) => "scan again with `nearscan scan --after-fix`",
        Remedy::Measure(Measurement::WholeBoard) => "scan the rest, and add it with --also",
        Remedy::Measure(Measurement::AsTheStandard) => {
            "scan with the standard's bandwidth and the peak detector"
        }
        Remedy::Measure(Measurement::MaxHold) => "scan again with max-hold",
        Remedy::Measure(_) => "add the new scan with --also",
        Remedy::SplitState => "judge each by itself, or give the earlier with --before",
        Remedy::CheckFix => "after the fix, run `nearscan scan --after-fix`",
        Remedy::FitModel => "make one with `nearscan fit`",
        Remedy::SetGroundPlane => "give its height with --ground-z",
        Remedy::ResumeScan => "continue it with `nearscan scan --resume`",
        Remedy::SaveElsewhere => "wait for it, or give another file to write",
        Remedy::Home => "home the gantry, by leaving out --no-home",
        Remedy::HomeOnEmptyBed => {
            "add --home-on-bed, which asks you to take the probe and the board off first"
        }
        Remedy::ProbeHasNotMoved => {
            "if nobody has moved the probe or the board since the last run, give --not-moved and no --origin-here or --trust-origin"
        }
        Remedy::GiveTipHeight => {
            "measure the tip's height above the board now, and give it with --tip-height"
        }
        Remedy::SetOrigin => "put the tip over the board's origin, and give its height with --origin-here",
        Remedy::ForgetPosition => {
            "if you move the probe or the board by hand, say so with one run of --forget-position, and then say \
             where the tip is, as with --origin-here"
        }
        Remedy::TrustOrigin => {
            "if the plan's origin is right in the coordinates that the controller has now, add --trust-origin"
        }
    }
}

fn worded(text: &str, remedies: &[Remedy]) -> String {
    if remedies.is_empty() {
        return text.to_owned();
    }
    let choices: Vec<&str> = remedies.iter().copied().map(advice).collect();
    format!("{}; {}.", text.trim_end_matches('.'), choices.join("; or "))
}

pub fn error_text(error: &Error) -> String {
    worded(&error.to_string(), &error.remedies())
}

pub fn warning_text(warning: &Warning) -> String {
    worded(&warning.text, warning.remedy.as_slice())
}

/// With the ways to close it.
pub fn gap_text(gap: &Gap) -> String {
    let vouching = format!("vouch for it with --vouch {}", gap.kind.name());
    let ways = match gap.remedy.map(advice) {
        _ if gap.is_vouched => return gap.finding.clone(),
        Some(way) => format!("{way}, or {vouching}"),
        None => vouching,
    };
    format!("{} To close it, {ways}.", gap.finding)
}
