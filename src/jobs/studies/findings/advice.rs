//! What to do about one source, and how many decibels that must give.

use crate::analysis::families::{FASTEST_REGULATOR_HZ, Families, Family, Kind};
use crate::analysis::judgement::{Basis, JudgedLine};
use crate::analysis::survey::Place;
use crate::jobs::studies::assessment::{Assessed, words};
use crate::model::units::{amplitude, with_prefix};

/// What a board should keep in hand for the spread between units and between test houses.
const SAFETY_DB: f64 = 3.0;
/// A clock stays square enough if the corner of its filter lies this far above its fundamental.
const LOWEST_CORNER: f64 = 1.4;
/// A clip-on ferrite seldom gives more.
const MOST_FROM_FERRITE_DB: f64 = 12.0;

/// `line` is the family's worst, where it has levels.
pub fn of(assessed: &Assessed, found: &Families, family: &Family, line: Option<&JudgedLine>) -> String {
    let Some((line, margin_db)) = line.and_then(|line| Some((line, line.margin_db()?))) else {
        return cure(assessed, found, family, line, None);
    };
    let frequency = words::frequency(line.freq_hz);
    let own_lines = assessed
        .judgement
        .lines
        .iter()
        .filter(|other| other.tone.is_some_and(|tone| family.own_tones().any(|own| own == tone)));
    if !own_lines.clone().any(JudgedLine::may_fail) {
        let room_db = own_lines
            .filter_map(|own| Some(own.limit_dbuv_m? - own.field.high))
            .fold(f64::INFINITY, f64::min);
        if assessed.judgement.is_contradicted() {
            return "Nothing by this scan, but the checklist puts that in doubt.".into();
        }
        if room_db < SAFETY_DB {
            return format!(
                "Every line is under the limit, but less than the usual {SAFETY_DB:.0} dB may be in hand."
            );
        }
        if assessed.assembly.cables.is_empty() && line.basis == Basis::Scan {
            return format!(
                "Nothing for the board itself, which keeps {:.0} dB or more. Describe or clamp any cables.",
                room_db.floor()
            );
        }
        return format!("Nothing: every line keeps {:.0} dB or more.", room_db.floor());
    }
    let worst_db =
        own_lines.filter_map(|own| Some(own.field.high - own.limit_dbuv_m?)).fold(0.0, f64::max).ceil();
    if margin_db > 0.0 {
        let by_scan = line.level().filter(|_| matches!(line.basis, Basis::Scan | Basis::Narrowed));
        let doubt = by_scan.and_then(|level| level.chief_doubt());
        let why =
            doubt.map(|doubt| format!(" {} is the chief doubt.", words::doubt(doubt))).unwrap_or_default();
        let name = &family.name;
        return format!(
            "Probably nothing. The {name} could need up to {worst_db:.0} dB, so measure more first.{why}"
        );
    }
    if line.basis == Basis::TestHouse && line.level().is_some_and(|own| own.field.high < line.field.low) {
        return format!(
            "It needs {:.0} dB less at {frequency}, but what the scan shows is too weak to be the cause. Clamp the \
             cables, and scan the back, before you change it.",
            (-margin_db).ceil()
        );
    }
    let needed_db = (SAFETY_DB - margin_db).ceil();
    format!(
        "It needs {:.0} dB less at {frequency}, or {needed_db:.0} dB to keep {SAFETY_DB:.0} in hand. {}",
        (-margin_db).ceil(),
        cure(assessed, found, family, Some(line), Some(needed_db))
    )
}

fn cure(
    assessed: &Assessed,
    found: &Families,
    family: &Family,
    line: Option<&JudgedLine>,
    needed_db: Option<f64>,
) -> String {
    let place = Place::of(family.position);
    let at = assessed.part_at(place).map_or("here".into(), |part| format!("at {part}"));
    if family.own_tones().all(|tone| found.tones[tone].is_level) {
        return "It is level across the board, so it is common-mode current between the cables. Put a ferrite on \
                each, or bring them out side by side."
            .into();
    }
    let smaller =
        needed_db.map_or(String::new(), |db| format!(" to 1/{:.0} of its area", amplitude(db).ceil()));
    let at_source = match (family.kind, family.fundamental_hz) {
        (_, Some(fundamental_hz)) if fundamental_hz < FASTEST_REGULATOR_HZ => {
            format!(
                "If it is a regulator, shrink the loop through its input capacitor {at}{smaller}, or damp its ringing with a snubber."
            )
        }
        (_, Some(fundamental_hz)) => {
            match line.zip(needed_db).map(|(line, db)| corner_hz(line.freq_hz, db)) {
                Some(corner_hz) if corner_hz >= LOWEST_CORNER * fundamental_hz => {
                    format!(
                        "A series resistor or a bead {at} does that, with its corner at {} or lower.",
                        with_prefix(corner_hz, "Hz", 0)
                    )
                }
                _ if line.is_some_and(|line| line.freq_hz > 2.0 * fundamental_hz) => {
                    format!("Round its edges with a ferrite bead {at}, or shrink its loop{smaller}.")
                }
                Some(_) => format!(
                    "Slower edges hardly lower so low a harmonic: shrink its loop {at}{smaller}, or spread the clock."
                ),
                None => format!(
                    "Slow its edges with a series resistor {at}, and keep unbroken ground under its trace."
                ),
            }
        }
        (Kind::NoiseBand, None) => {
            format!("Stop the buses and regulators {at} one at a time, to see which makes it.")
        }
        (_, None) => format!("Find which part {at} runs at this frequency, and shrink its loop{smaller}."),
    };
    let leaves_by_cable = line.is_some_and(|line| {
        line.basis == Basis::Clamp
            || line.level().and_then(|level| level.cables.as_ref()).is_some_and(|part| part.cables_lead())
    });
    if leaves_by_cable && needed_db.is_none_or(|db| db <= MOST_FROM_FERRITE_DB) {
        return format!("{at_source} A ferrite on the cable, at its connector, may do as well.");
    }
    at_source
}

/// Of a first-order low-pass that takes so much off at a frequency.
fn corner_hz(freq_hz: f64, loss_db: f64) -> f64 {
    freq_hz / (amplitude(loss_db).powi(2) - 1.0).sqrt()
}
