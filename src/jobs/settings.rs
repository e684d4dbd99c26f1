//! The user's own folder, and the settings kept in it.

use crate::bench::handle::Folders;
use crate::bench::setup::Setup;
use crate::formats::TableHints;
use crate::formats::json::{self, Versioned};
use crate::model::{Error, Result};
use crate::report::colour::Look;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const RECENT_FILES: usize = 8;

#[derive(Clone, Debug)]
pub struct Home(pub PathBuf);

impl Home {
    pub fn of_user() -> Self {
        let usual = || {
            directories::ProjectDirs::from("", "", "nearscan").map(|folders| folders.data_dir().to_owned())
        };
        Self(
            std::env::var_os("NEARSCAN_HOME")
                .map(PathBuf::from)
                .or_else(usual)
                .unwrap_or_else(|| ".nearscan".into()),
        )
    }

    /// Where a project is kept until the user saves it elsewhere.
    pub fn projects(&self) -> PathBuf {
        self.0.join("projects")
    }

    pub fn probes(&self) -> PathBuf {
        self.0.join("probes")
    }

    pub fn bench_folders(&self) -> Folders {
        Folders { dialects: Some(self.0.join("dialects")), gantries: Some(self.0.join("gantries")) }
    }

    pub fn read_settings(&self) -> Result<Settings> {
        let path = self.0.join("settings.json");
        if path.exists() { json::read(&path) } else { Ok(Settings::default()) }
    }

    /// Fails if the file holds anything that writing it back would lose.
    pub fn check_settings(&self) -> Result<()> {
        let path = self.0.join("settings.json");
        if path.exists() {
            json::read_exactly::<Settings>(&path)?;
        }
        Ok(())
    }

    pub fn write_settings(&self, settings: &Settings) -> Result<()> {
        std::fs::create_dir_all(&self.0).map_err(|cause| Error::file(&self.0, cause))?;
        json::write(&self.0.join("settings.json"), settings)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Theme {
    #[default]
    System,
    Light,
    Dark,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub theme: Theme,
    pub look: Look,
    pub recent: Vec<PathBuf>,
    /// The last real bench.
    pub bench: Option<Setup>,
    /// What the user said of each kind of table, by its extension, header and width.
    pub tables: BTreeMap<String, TableHints>,
    /// The window's and the panels' sizes, in points.
    pub sizes: BTreeMap<String, f32>,
}

impl Versioned for Settings {
    const KIND: &'static str = "settings file";
    const VERSION: u64 = 1;
}

impl Settings {
    pub fn note_recent(&mut self, path: &Path) {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        self.recent.retain(|other| *other != path);
        // JSON cannot hold a name that is not Unicode.
        if path.to_str().is_some() {
            self.recent.insert(0, path);
        }
        self.recent.truncate(RECENT_FILES);
    }
}
