//! Commands that work on a scan's maps and plane waves.

use super::input::ScanInput;
use super::output::check_name;
use super::values;
use crate::analysis::esm::{Optics, Window};
use crate::analysis::levels::Fold;
use crate::analysis::slices::SlicePlane;
use crate::formats;
use crate::jobs::studies::{
    self, CompareOptions, FarFieldOptions, HotSpotOptions, MicroscopyOptions, Outcome, PropagateOptions,
    Study,
};
use crate::model::units::parse_frequency;
use crate::model::{Area, Channel, Field, Result};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct HotSpots {
    /// One channel, in place of the total
    #[arg(long, value_parser = |name: &str| Channel::named(name).ok_or("name a channel such as Hx or Vy"))]
    channel: Option<Channel>,
    /// The band's lower end
    #[arg(long, value_parser = parse_frequency)]
    from: Option<f64>,
    /// The band's upper end
    #[arg(long, value_parser = parse_frequency)]
    to: Option<f64>,
    /// How the band becomes one map
    #[arg(long, default_value = "peak")]
    fold: Fold,
    /// How many dB below the strongest to look
    #[arg(long, value_parser = values::number, default_value = "20")]
    range: f64,
    /// The plane in which a volume is mapped, through its strongest point [default: xy]
    #[arg(long)]
    plane: Option<SlicePlane>,
    #[command(flatten)]
    input: ScanInput,
}

impl HotSpots {
    pub fn run(self) -> Result<Outcome> {
        self.input.study(&Study::HotSpots(HotSpotOptions {
            channel: self.channel,
            from_hz: self.from,
            to_hz: self.to,
            fold: self.fold,
            range_db: self.range,
            plane: self.plane,
        }))
    }
}

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    input: ScanInput,
}

impl Check {
    pub fn run(self) -> Result<Outcome> {
        self.input.study(&Study::Adequacy)
    }
}

#[derive(clap::Args)]
pub struct Compensate {
    /// The field to write
    #[arg(long, value_name = "FIELD.csv")]
    out: PathBuf,
    #[command(flatten)]
    input: ScanInput,
}

impl Compensate {
    pub fn run(self) -> Result<Outcome> {
        self.input.study(&Study::Compensation)?.export_scan(&self.out)
    }
}

#[derive(clap::Args)]
pub struct Propagate {
    /// The new height
    #[arg(long, value_parser = values::length, value_name = "Z")]
    to_z: f64,
    /// The field to write
    #[arg(long, value_name = "FIELD.csv")]
    out: PathBuf,
    /// Going down, the most gain for an evanescent wave, in dB [default: from the noise]
    #[arg(long, value_parser = values::number, value_name = "DB")]
    gain_cap: Option<f64>,
    /// Every frequency, not one
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    input: ScanInput,
}

impl Propagate {
    pub fn run(self) -> Result<Outcome> {
        let options = PropagateOptions { to_z_m: self.to_z, gain_cap_db: self.gain_cap };
        if !self.all {
            return self.input.study(&Study::Propagate(options))?.export_scan(&self.out);
        }
        let scan = self.input.open()?.corrected()?;
        let moved =
            studies::propagated(&scan, &(0..scan.freqs_hz().len()).collect::<Vec<_>>(), &options)?.scan;
        formats::export(&moved, &self.out)?;
        Ok(studies::describe(&moved).written_to(&self.out))
    }
}

#[derive(clap::Args)]
pub struct Esm {
    /// The height of the sources [default: autofocus]
    #[arg(long, value_parser = values::length, value_name = "Z")]
    focus_z: Option<f64>,
    /// How many times wider the transform is than the scan
    #[arg(long, value_parser = values::number, default_value = "2")]
    padding: f64,
    /// A taper toward the scan's edges
    #[arg(long, default_value = "none")]
    window: Window,
    /// Which field to use, where the scan has both
    #[arg(long, ignore_case = true)]
    field: Option<Field>,
    /// A source's area, in place of the automatic search. May be repeated
    #[arg(long, value_parser = values::area, value_name = "X0,Y0,X1,Y1")]
    mask: Vec<Area>,
    /// Draw this source's own pattern for --png, by its rank
    #[arg(long, value_name = "N")]
    pattern_of: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    input: ScanInput,
}

impl Esm {
    pub fn run(self) -> Result<Outcome> {
        let optics = Optics { padding: self.padding, window: self.window };
        let pattern_of = self.pattern_of.map(|rank| rank.get() - 1);
        self.input.study(&Study::Microscopy(MicroscopyOptions {
            focus_z_m: self.focus_z,
            optics,
            field: self.field,
            masks: self.mask,
            pattern_of,
        }))
    }
}

#[derive(clap::Args)]
pub struct FarField {
    /// In metres
    #[arg(long, value_parser = values::number, default_value = "3", value_name = "METRES")]
    distance: f64,
    /// The pattern to write
    #[arg(long, value_name = "F.csv")]
    out: Option<PathBuf>,
    /// Add columns for Eθ and Eφ
    #[arg(long)]
    components: bool,
    /// The azimuth of the cut for --png, in degrees
    #[arg(long, value_parser = values::number, default_value = "0")]
    phi: f64,
    #[command(flatten)]
    input: ScanInput,
}

impl FarField {
    pub fn run(self) -> Result<Outcome> {
        if let Some(out) = &self.out {
            check_name(out, "csv")?;
        }
        let study = Study::FarField(FarFieldOptions {
            from_model: self.input.is_model(),
            distance_m: self.distance,
            phi_deg: self.phi,
        });
        let outcome = self.input.study(&study)?;
        if let Some(out) = &self.out
            && let Some(dome) = &outcome.sheet.dome
        {
            dome.write_csv(out, self.components, outcome.sheet.summary.simulated)?;
            return Ok(outcome.written_to(out));
        }
        Ok(outcome)
    }
}

#[derive(clap::Args)]
pub struct Compare {
    /// The scan before the fix; SCAN is the one after it
    before: PathBuf,
    /// Which scan of the project BEFORE
    #[arg(long, value_name = "NAME")]
    select_before: Option<String>,
    #[command(flatten)]
    input: ScanInput,
}

impl Compare {
    pub fn run(self) -> Result<Outcome> {
        let before = self.input.open_other(&self.before, self.select_before.as_deref())?;
        let mut after = self.input.open()?;
        after.put_after(&before);
        after.study(&Study::Compare(CompareOptions { one_frequency: self.input.table.freq.is_some() }))
    }
}
