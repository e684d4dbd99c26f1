//! Writes version 1.0: a file per component, in metres and hertz, each with a side file.

use super::{COMPANION, SIMULATED};
use crate::formats::notes::{self, Note};
use crate::formats::{archive, file_stem, output};
use crate::model::scan::Track;
use crate::model::units::LevelUnit;
use crate::model::{Channel, Quantity, Result, Scan};
use quick_xml::escape::escape;
use std::path::Path;

/// Each file's name and text. The first is `stem.xml`, and its notes name the others.
fn files(scan: &Scan, stem: &str) -> Vec<(String, String)> {
    let stems: Vec<String> = scan
        .channels()
        .enumerate()
        .map(|(track, channel)| if track == 0 { stem.into() } else { format!("{stem}_{channel}") })
        .collect();
    let mut files = Vec::new();
    for (track, &Track { channel, has_phase }) in scan.tracks().iter().enumerate() {
        let companions =
            stems.iter().skip(1).filter(|_| track == 0).map(|other| format!("{COMPANION}{other}.xml"));
        let mut notes: Vec<String> = notes::of(&scan.provenance).iter().map(Note::to_line).collect();
        notes.extend(scan.provenance.simulated.then(|| SIMULATED.into()));
        notes.extend(companions);
        let sensed = match (channel.quantity(), scan.provenance.probe_field) {
            (Quantity::Voltage, Some(field)) => {
                channel.axis().map_or(Channel::unoriented(Quantity::Field(field)), |axis| {
                    Channel::of(Quantity::Field(field), axis)
                })
            }
            _ => channel,
        };
        let units = LevelUnit::all_for(channel.quantity());
        let unit = if has_phase { units[units.len() - 1] } else { units[0] };
        let freqs: Vec<String> = scan.freqs_hz().iter().map(f64::to_string).collect();
        let xml = format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<EmissionScan>
  <Nfs_ver>1.0</Nfs_ver>
  <Filename>{name}.xml</Filename>
  <File_ver>1</File_ver>
  <Source>nearscan</Source>
  <Notes>{notes}</Notes>
  <Component><Name>{title}</Name></Component>
  <Probe><Field>{sensed}</Field></Probe>
  <Data>
    <Coordinates>xyz</Coordinates>
    <X0>0</X0><Y0>0</Y0><Z0>0</Z0>
    <Frequencies><Unit>Hz</Unit><List>{freqs}</List></Frequencies>
    <Measurement>
      <Unit>{unit}</Unit>
      <Unit_x>m</Unit_x><Unit_y>m</Unit_y><Unit_z>m</Unit_z>
      {format}<Data_files>{name}.dat</Data_files>
    </Measurement>
  </Data>
</EmissionScan>
"#,
            name = escape(&stems[track]),
            notes = escape(notes.join("\n")),
            title = escape(scan.name.replace(char::is_control, " ")),
            freqs = freqs.join(" "),
            unit = unit.symbol().replace('µ', "u"),
            format = if has_phase { "<Format>ri</Format>" } else { "" },
        );
        let mut data = String::new();
        for (point, at) in scan.positions().iter().enumerate() {
            data += &format!("{:e} {:e} {:e}", at.x_m, at.y_m, at.z_m);
            for bin in 0..freqs.len() {
                data += &match scan.value(point, track, bin) {
                    Some(value) if has_phase => format!(" {:e} {:e}", value.re as f32, value.im as f32),
                    Some(value) => format!(" {:.8}", unit.level(value.norm())),
                    None => " NaN".repeat(1 + usize::from(has_phase)),
                };
            }
            data.push('\n');
        }
        files.extend([(format!("{}.xml", stems[track]), xml), (format!("{}.dat", stems[track]), data)]);
    }
    files
}

pub fn write_loose(scan: &Scan, path: &Path) -> Result<()> {
    let mut files: Vec<_> = files(scan, &file_stem(path))
        .into_iter()
        .map(|(name, text)| (path.with_file_name(name), text))
        .collect();
    files[0].0 = path.to_owned();
    output::write_together(files)
}

pub fn write_zipped(scan: &Scan, path: &Path) -> Result<()> {
    archive::write_zip(path, files(scan, "scan").into_iter().map(|(name, text)| (name, text.into_bytes())))
}
