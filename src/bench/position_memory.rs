//! Keeps each gantry's position on disk, across runs and projects.

use super::position_record::{Motion, PositionRecord};
use super::setup::{Address, Firmware, GantrySetup};
use crate::formats::json;
use crate::model::{Error, Result};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// The file of one gantry.
pub struct PositionMemory {
    path: PathBuf,
    /// How the names of the files begin that may be this gantry too: a serial port's name can change.
    alias_prefix: Option<String>,
    written: Option<PositionRecord>,
}

/// What is remembered of a gantry.
pub struct Recollection {
    pub record: PositionRecord,
    /// It may have been driven under another port's name since.
    pub is_superseded: bool,
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|metadata| metadata.modified()).ok()
}

impl PositionMemory {
    /// `None` for a gantry that does not outlast the program, or has no motors.
    pub fn of(setup: &GantrySetup, folder: &Path) -> Option<Self> {
        if setup.address.is_virtual() || setup.firmware == Firmware::ByHand {
            return None;
        }
        let is_serial = matches!(setup.address, Address::Serial { .. });
        let prefix = format!("{}-{}-", setup.firmware.name(), if is_serial { "serial" } else { "network" });
        let address = setup.address.to_string().trim().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        Some(Self {
            path: folder.join(format!("{prefix}{address}.json")),
            alias_prefix: is_serial.then_some(prefix),
            written: None,
        })
    }

    fn aliases(&self) -> Vec<PathBuf> {
        let (Some(prefix), Some(folder)) = (&self.alias_prefix, self.path.parent()) else {
            return Vec::new();
        };
        let files = std::fs::read_dir(folder).into_iter().flatten().flatten();
        files
            .filter(|file| file.file_name().to_string_lossy().starts_with(prefix))
            .map(|file| file.path())
            .filter(|path| *path != self.path)
            .collect()
    }

    pub fn recall(&self) -> Result<Recollection> {
        let mut record = if self.path.exists() { json::read(&self.path)? } else { PositionRecord::blank() };
        let mut newest = modified(&self.path);
        for path in self.aliases() {
            let other: PositionRecord = json::read(&path)?;
            record.written_elsewhere.extend(other.written_origins);
            if modified(&path) > newest {
                newest = modified(&path);
                record.last_place = other.last_place;
                record.given_height_m = other.given_height_m;
            }
        }
        Ok(Recollection { record, is_superseded: newest > modified(&self.path) })
    }

    pub fn keep(&mut self, record: &PositionRecord) -> Result<()> {
        if self.written.as_ref() == Some(record) {
            return Ok(());
        }
        if let Some(folder) = self.path.parent() {
            std::fs::create_dir_all(folder).map_err(|cause| Error::file(folder, cause))?;
        }
        json::write(&self.path, record)?;
        // A power cut must not leave a file which says that the gantry stands where it has left.
        if record.motion != Motion::AtRest {
            let file = std::fs::File::options().write(true).open(&self.path);
            file.and_then(|file| file.sync_all()).map_err(|cause| Error::file(&self.path, cause))?;
        }
        self.written = Some(record.clone());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::position_record::HomedAxes;
    use crate::testing::data;

    #[test]
    fn a_position_of_each_version_is_read_and_says_what_klipper_was_told() {
        let [first, second]: [PositionRecord; 2] = ["v1", "v2"]
            .map(|folder| json::read_exactly(&data(&format!("{folder}/gantry-position.json"))).unwrap());
        assert_eq!(first.declared, HomedAxes { xy: false, z: true });
        assert_eq!(second.last_place.unwrap().height_m, Some(0.011));
        assert_eq!(first, PositionRecord { last_place: None, ..second });
    }
}
