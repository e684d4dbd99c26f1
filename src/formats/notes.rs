//! What a scan says of itself, in the form that every export keeps: names, each with some numbers.

use crate::model::geometry::Lattice;
use crate::model::receiver::TraceDetector;
use crate::model::scan::Provenance;
use crate::model::side::Side;
use crate::model::units::{MM, to_mm};
use crate::model::{Field, Xy};

const DETECTORS: [(TraceDetector, &str); 7] = [
    (TraceDetector::Peak, "peak_detector"),
    (TraceDetector::QuasiPeak, "quasi_peak_detector"),
    (TraceDetector::Average, "average_detector"),
    (TraceDetector::Rms, "rms_detector"),
    (TraceDetector::Sample, "sample_detector"),
    (TraceDetector::NegativePeak, "negative_peak_detector"),
    (TraceDetector::Normal, "normal_detector"),
];
const FIELDS: [(Field, &str); 2] = [(Field::E, "probe_senses_e"), (Field::H, "probe_senses_h")];
/// The word that marks a line of text as a note.
const MARK: &str = "nearscan:";

/// A note that only says yes has the number 1.
pub struct Note {
    pub name: String,
    pub numbers: Vec<f64>,
}

pub fn of(provenance: &Provenance) -> Vec<Note> {
    let mut flags = vec![
        (provenance.side == Side::Back, "back_side"),
        (provenance.board_off, "board_off"),
        (provenance.adaptive, "sparse"),
        (provenance.revisit, "hot_spots_only"),
        (provenance.unfinished, "unfinished"),
        (provenance.transmitters_hz.is_some(), "background_subtracted"),
    ];
    flags.extend(DETECTORS.map(|(detector, name)| (provenance.receiver.detector == Some(detector), name)));
    flags.extend(FIELDS.map(|(field, name)| (provenance.probe_field == Some(field), name)));
    let mut notes = Vec::new();
    let mut note = |name: &str, numbers: Vec<f64>| {
        if !numbers.is_empty() {
            notes.push(Note { name: name.into(), numbers });
        }
    };
    for (_, name) in flags.into_iter().filter(|(holds, _)| *holds) {
        note(name, vec![1.0]);
    }
    note("bandwidth_hz", Vec::from_iter(provenance.receiver.bandwidth_hz));
    note("drive_dbm", Vec::from_iter(provenance.drive_dbm));
    note("uncertainty_db", Vec::from_iter(provenance.uncertainty_db));
    note("transmitters_hz", provenance.transmitters_hz.clone().unwrap_or_default());
    if let Some(Lattice { origin, step_x_m, step_y_m, columns, rows }) = provenance.lattice {
        let lengths_mm = [origin.x_m, origin.y_m, step_x_m, step_y_m].map(to_mm);
        note("planned_grid", [&lengths_mm[..], &[columns as f64, rows as f64]].concat());
    }
    notes
}

impl Note {
    /// Returns whether it was understood.
    pub fn apply(&self, provenance: &mut Provenance) -> bool {
        if !self.numbers.iter().all(|number| number.is_finite()) {
            return false;
        }
        match (self.name.as_str(), &self.numbers[..]) {
            ("back_side", [1.0]) => provenance.side = Side::Back,
            ("board_off", [1.0]) => provenance.board_off = true,
            ("sparse", [1.0]) => provenance.adaptive = true,
            ("hot_spots_only", [1.0]) => provenance.revisit = true,
            ("unfinished", [1.0]) => provenance.unfinished = true,
            ("background_subtracted", [1.0]) => drop(provenance.transmitters_hz.get_or_insert_default()),
            ("transmitters_hz", freqs_hz) => provenance.transmitters_hz = Some(freqs_hz.to_vec()),
            ("bandwidth_hz", &[hz]) if hz > 0.0 => provenance.receiver.bandwidth_hz = Some(hz),
            ("drive_dbm", &[dbm]) => provenance.drive_dbm = Some(dbm),
            ("uncertainty_db", &[db]) if db >= 0.0 => provenance.uncertainty_db = Some(db),
            ("planned_grid", &[x, y, step_x, step_y, columns @ 1.0..=1e6, rows @ 1.0..=1e6]) => {
                provenance.lattice = Some(Lattice {
                    origin: Xy::mm(x, y),
                    step_x_m: step_x * MM,
                    step_y_m: step_y * MM,
                    columns: columns as usize,
                    rows: rows as usize,
                });
            }
            (name, [1.0]) => return apply_choice(name, provenance),
            _ => return false,
        }
        true
    }

    /// Without commas, so that a spreadsheet leaves it whole.
    pub fn to_line(&self) -> String {
        let numbers: Vec<String> = self.numbers.iter().map(f64::to_string).collect();
        format!("{MARK} {} {}", self.name, numbers.join(" "))
    }

    pub fn from_line(line: &str) -> Option<Self> {
        let mut words = line.trim().strip_prefix(MARK)?.split_whitespace();
        let name = words.next()?.to_owned();
        Some(Self { name, numbers: words.map(|word| word.parse().ok()).collect::<Option<_>>()? })
    }
}

fn apply_choice(name: &str, provenance: &mut Provenance) -> bool {
    if let Some((detector, _)) = DETECTORS.into_iter().find(|(_, own)| *own == name) {
        provenance.receiver.detector = Some(detector);
        return true;
    }
    let Some((field, _)) = FIELDS.into_iter().find(|(_, own)| *own == name) else { return false };
    provenance.probe_field = Some(field);
    true
}
