//! Writes the native CSV. It is read like any other table, apart from its comments.

use super::notes::{self, Note};
use crate::model::scan::Provenance;
use crate::model::units::{LevelUnit, to_mm};
use crate::model::{Field, Quantity, Scan};
use std::io::{self, Write};

const SIMULATED: &str = "simulated data";
/// As 0.2.0 wrote it.
const PROBE_FIELD: &str = "probe senses ";

const RECORD_START: &str = "harmonics of a record that starts at second ";

pub fn write(scan: &Scan, out: &mut dyn Write) -> io::Result<()> {
    if let Some(start_s) = scan.provenance.record_start_s {
        writeln!(out, "# {RECORD_START}{start_s:e}")?;
    }
    if scan.provenance.simulated {
        writeln!(out, "# {SIMULATED}")?;
    }
    for note in notes::of(&scan.provenance) {
        writeln!(out, "# {}", note.to_line())?;
    }
    write!(out, "x_mm,y_mm,z_mm,freq_hz")?;
    for track in scan.tracks() {
        let channel = track.channel;
        match channel.quantity() {
            _ if track.has_phase => write!(out, ",{channel}_re,{channel}_im")?,
            Quantity::Voltage => write!(out, ",{channel}_dbuv")?,
            Quantity::Field(Field::E) => write!(out, ",{channel}_dbuv_m")?,
            Quantity::Field(Field::H) => write!(out, ",{channel}_dbua_m")?,
        }
    }
    writeln!(out)?;
    for (point, position) in scan.positions().iter().enumerate() {
        let [x, y, z] = position.to_array().map(to_mm);
        let place = format!("{x},{y},{z}");
        for (freq, freq_hz) in scan.freqs_hz().iter().enumerate() {
            write!(out, "{place},{freq_hz}")?;
            for (index, track) in scan.tracks().iter().enumerate() {
                match scan.value(point, index, freq) {
                    Some(value) if track.has_phase => {
                        write!(out, ",{:e},{:e}", value.re as f32, value.im as f32)?
                    }
                    Some(value) => write!(
                        out,
                        ",{:.8}",
                        LevelUnit::usual_for(track.channel.quantity()).level(value.norm())
                    )?,
                    None => write!(out, "{}", if track.has_phase { ",," } else { "," })?,
                }
            }
            writeln!(out)?;
        }
    }
    Ok(())
}

pub fn read_comments(preamble: &[String], provenance: &mut Provenance) {
    for line in preamble {
        let comment = line.trim_matches(['#', ' ', ',', ';', '\t', '"']);
        if let Some(start) = comment.strip_prefix(RECORD_START) {
            provenance.record_start_s = start.parse().ok().filter(|start_s: &f64| start_s.is_finite());
        }
        provenance.simulated |= comment == SIMULATED;
        if let Some(note) = Note::from_line(comment) {
            note.apply(provenance);
        }
        if let Some(name) = comment.strip_prefix(PROBE_FIELD) {
            provenance.probe_field = [Field::E, Field::H].into_iter().find(|field| field.name() == name);
        }
    }
}
