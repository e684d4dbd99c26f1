//! Words each remedy as a flag or a command.

use crate::model::{Error, Remedy, Unstated, Warning};

fn advice(remedy: Remedy) -> &'static str {
    match remedy {
        Remedy::State(Unstated::Columns) => {
            "name them with --columns, such as x,y,z,Hx_re,Hx_im, or read one map with --matrix"
        }
        Remedy::State(Unstated::Values) => "say what the values are with --values, such as V_dbuv",
        Remedy::State(Unstated::Frequency) => "give the frequency with --freq",
        Remedy::State(Unstated::Height) => "give the height with --z",
        Remedy::State(Unstated::LengthUnit) => "give the unit with --length-unit",
        Remedy::ChooseFrequency => "choose one with --freq",
        Remedy::ChooseProbe => "give a probe file with --probe",
        Remedy::ChooseBaseline => "give it with --before",
        Remedy::FitModel => "make one with `nearscan fit`",
        Remedy::SetGroundPlane => "give its height with --ground-z",
        Remedy::ResumeScan => "continue it with `nearscan scan --resume`",
        Remedy::SaveElsewhere => "wait for it, or give another file to write",
    }
}

fn worded(text: &str, remedy: Option<Remedy>) -> String {
    match remedy {
        Some(remedy) => format!("{}; {}.", text.trim_end_matches('.'), advice(remedy)),
        None => text.to_owned(),
    }
}

pub fn error_text(error: &Error) -> String {
    worded(&error.to_string(), error.remedy())
}

pub fn warning_text(warning: &Warning) -> String {
    worded(&warning.text, warning.remedy)
}
