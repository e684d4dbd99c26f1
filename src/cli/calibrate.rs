//! Commands that make probe files.

use super::input::{TableArguments, TraceArguments};
use super::output::{check_name, with_progress};
use super::values;
use crate::analysis::calibrate::Calibration;
use crate::analysis::calibrate::cell::{CellReadings, TemCell};
use crate::analysis::calibrate::formula::{self, Band, FactorUnit, Loop};
use crate::analysis::calibrate::reference_loop::{self, Exposure, KnownField, LoopCurrent, ReferenceLoop};
use crate::analysis::calibrate::wire::Line;
use crate::formats::{curves, json};
use crate::jobs::studies::{Outcome, probe_outcome};
use crate::model::error::require;
use crate::model::probe::Probe;
use crate::model::units::{MM, parse_frequency};
use crate::model::{Axis, Error, Field, Position, Result, Warning, Xy};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Saving {
    /// The probe file to write
    #[arg(long, value_name = "PROBE.json")]
    out: PathBuf,
    /// The probe's name [default: that of the file]
    #[arg(long)]
    name: Option<String>,
}

impl Saving {
    fn save(self, mut calibration: Calibration) -> Result<Outcome> {
        check_name(&self.out, "json")?;
        calibration.probe.name = self.name.unwrap_or_else(|| crate::formats::file_stem(&self.out));
        json::write(&self.out, &calibration.probe)?;
        Ok(probe_outcome(&calibration.probe, Some(&calibration)).written_to(&self.out))
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LoopPlane {
    Xz,
    Yz,
}

#[derive(clap::Args)]
pub struct Calibrate {
    /// Probe volts over a known field. Two, each with Vx and Vy, give the spatial response
    #[arg(long, required = true)]
    scan: Vec<PathBuf>,
    /// The known field of each scan, in the same order
    #[arg(long, value_name = "KNOWN", conflicts_with = "planes")]
    field: Vec<PathBuf>,
    /// In place of --field: the plane of a reference loop for each scan
    #[arg(long = "loop", value_name = "PLANE")]
    planes: Vec<LoopPlane>,
    /// The loop's width and height
    #[arg(long, value_parser = values::place, default_value = "6,6", value_name = "W,H")]
    loop_size: Xy,
    /// The loop's middle [default: on x = y = 0, its top at z = 0]
    #[arg(long, value_parser = values::position, value_name = "X,Y,Z")]
    loop_centre: Option<Position>,
    /// The loop's RMS current in mA, toward +x or +y along its bottom edge
    #[arg(long, value_parser = values::number, default_value = "10", value_name = "MA")]
    current: f64,
    /// In place of --current: the level of a 50 Ω source, in dBm
    #[arg(long, value_parser = values::number, conflicts_with = "current", value_name = "DBM")]
    drive: Option<f64>,
    /// With --drive: the resistance in series with the loop, in Ω
    #[arg(long, value_parser = values::number, default_value = "50", value_name = "OHM")]
    resistance: f64,
    /// With --drive: the loop's inductance, in nH
    #[arg(long, value_parser = values::number, default_value = "0", value_name = "NH")]
    inductance: f64,
    #[command(flatten)]
    saving: Saving,
    #[command(flatten)]
    table: TableArguments,
}

impl Calibrate {
    pub fn run(self) -> Result<Outcome> {
        require!(
            self.field.len() + self.planes.len() == self.scan.len(),
            "give one --field, or one --loop, for each --scan"
        );
        let driven = |drive_dbm| LoopCurrent::Driven {
            drive_dbm,
            resistance_ohm: self.resistance,
            inductance_h: self.inductance * 1e-9,
        };
        let shape = |plane: &LoopPlane| ReferenceLoop {
            width_m: self.loop_size.x_m,
            height_m: self.loop_size.y_m,
            centre: self.loop_centre.unwrap_or(Position::new(0.0, 0.0, -self.loop_size.y_m / 2.0)),
            along: if let LoopPlane::Xz = plane { Axis::X } else { Axis::Y },
            current: self.drive.map_or(LoopCurrent::Known { current_a: self.current * 1e-3 }, driven),
        };
        let from_files = self.field.iter().map(|path| Ok(KnownField::Scan(Box::new(self.table.scan(path)?))));
        let known = from_files.chain(self.planes.iter().map(|plane| Ok(KnownField::Loop(shape(plane)))));
        let exposures = self
            .scan
            .iter()
            .zip(known)
            .map(|(path, known): (_, Result<_>)| {
                Ok(Exposure { scan: self.table.raw_scan(path)?, known: known? })
            })
            .collect::<Result<Vec<_>>>()?;
        self.saving.save(with_progress(|progress| reference_loop::calibrate(&exposures, progress))?)
    }
}

#[derive(clap::Args)]
pub struct CellArguments {
    /// The field that the probe senses
    #[arg(long, default_value = "h", ignore_case = true)]
    senses: Field,
    /// From the septum to the wall
    #[arg(long, value_parser = values::length)]
    septum: f64,
    /// The level into the cell, in dBm
    #[arg(long, value_parser = values::number, default_value = "0", value_name = "DBM")]
    drive: f64,
    /// Where the cell's higher modes start [default: from the septum]
    #[arg(long, value_parser = parse_frequency)]
    top: Option<f64>,
    /// The loop's nominal area in mm², to compare with
    #[arg(long, value_parser = values::number)]
    loop_area: Option<f64>,
}

impl CellArguments {
    fn cell(&self) -> TemCell {
        TemCell {
            field: self.senses,
            septum_m: self.septum,
            drive_dbm: self.drive,
            top_hz: self.top,
            loop_area_m2: self.loop_area.map(|area| area * MM * MM),
        }
    }
}

#[derive(clap::Args)]
pub struct BandArguments {
    /// The band's lower end
    #[arg(long, value_parser = parse_frequency)]
    from: f64,
    /// The band's upper end
    #[arg(long, value_parser = parse_frequency)]
    to: f64,
}

#[derive(clap::Subcommand)]
pub enum ProbeCommand {
    /// From readings in a TEM cell: Touchstone files, or tables in dBµV or dBm
    Cell {
        /// With the probe facing the field
        facing: PathBuf,
        /// With the probe turned by 90°
        #[arg(long)]
        turned: Option<PathBuf>,
        /// A second reading facing the field, which shows the noise
        #[arg(long)]
        repeat: Option<PathBuf>,
        #[command(flatten)]
        cell: CellArguments,
        #[command(flatten)]
        saving: Saving,
    },
    /// A three-axis probe, from nine readings in a TEM cell
    ThreeAxis {
        /// Outputs x, y and z with the field along x; then along y; then along z
        #[arg(num_args = 9, required = true)]
        readings: Vec<PathBuf>,
        #[command(flatten)]
        cell: CellArguments,
        #[command(flatten)]
        saving: Saving,
    },
    /// From a scan across a matched wire or microstrip that runs along y at x = 0, over ground at z = 0
    Wire {
        scan: PathBuf,
        /// The field that the probe senses
        #[arg(long, default_value = "h", ignore_case = true)]
        senses: Field,
        /// The line's height above the ground
        #[arg(long, value_parser = values::length)]
        height: f64,
        /// The strip's width; 0 for a round wire
        #[arg(long, value_parser = values::length, default_value = "0")]
        width: f64,
        /// The line's effective permittivity
        #[arg(long, value_parser = values::number, default_value = "1")]
        eps_eff: f64,
        /// The level into the line, in dBm
        #[arg(long, value_parser = values::number, default_value = "0", value_name = "DBM")]
        drive: f64,
        #[command(flatten)]
        saving: Saving,
        #[command(flatten)]
        table: TableArguments,
    },
    /// From a loop's area and turns
    Loop {
        /// In mm²
        #[arg(long, value_parser = values::number)]
        area: f64,
        /// The number of turns
        #[arg(long, value_parser = values::number, default_value = "1")]
        turns: f64,
        /// In nH
        #[arg(long, value_parser = values::number, default_value = "0", value_name = "NH")]
        inductance: f64,
        #[command(flatten)]
        band: BandArguments,
        #[command(flatten)]
        saving: Saving,
    },
    /// From an antenna's gain
    Antenna {
        /// In dBi
        #[arg(long, value_parser = values::number, value_name = "DBI")]
        gain: f64,
        #[command(flatten)]
        band: BandArguments,
        #[command(flatten)]
        saving: Saving,
    },
    /// From a vendor's table
    Vendor {
        file: PathBuf,
        /// The table's unit [default: from its heading]
        #[arg(long)]
        unit: Option<FactorUnit>,
        #[command(flatten)]
        choice: TraceArguments,
        #[command(flatten)]
        saving: Saving,
    },
    /// Describe a probe file
    Show { file: PathBuf },
}

impl ProbeCommand {
    pub fn run(self) -> Result<Outcome> {
        let mut warnings = Vec::new();
        let mut outcome = self.calibrate(&mut warnings)?;
        outcome.sheet.warn_all(warnings);
        Ok(outcome)
    }

    /// Adds what was assumed of the files to `warnings`.
    fn calibrate(self, warnings: &mut Vec<Warning>) -> Result<Outcome> {
        let mut read_volts = |path: &Path, drive_dbm: f64| {
            let volts = curves::read_volts(path, drive_dbm)?;
            warnings.extend(volts.warnings);
            Ok(volts.value)
        };
        match self {
            Self::Cell { facing, turned, repeat, cell, saving } => {
                let mut read = |path: &Path| read_volts(path, cell.drive);
                let readings = CellReadings {
                    facing: read(&facing)?,
                    repeat: repeat.as_deref().map(&mut read).transpose()?,
                    backed_off: None,
                    turned: turned.as_deref().map(&mut read).transpose()?,
                };
                saving.save(cell.cell().calibrate(&readings)?)
            }
            Self::ThreeAxis { readings, cell, saving } => {
                let volts =
                    readings.iter().map(|path| read_volts(path, cell.drive)).collect::<Result<Vec<_>>>()?;
                saving.save(cell.cell().calibrate_three_axis(&std::array::from_fn(|axis| {
                    std::array::from_fn(|output| volts[3 * axis + output].clone())
                }))?)
            }
            Self::Wire { scan, senses, height, width, eps_eff, drive, saving, table } => saving.save(
                Line { field: senses, height_m: height, width_m: width, eps_eff, drive_dbm: drive }
                    .calibrate(&table.raw_scan(&scan)?)?,
            ),
            Self::Loop { area, turns, inductance, band, saving } => saving.save(formula::from_loop(
                Loop { area_m2: area * MM * MM, turns, inductance_h: inductance * 1e-9 },
                Band { from_hz: band.from, to_hz: band.to },
            )?),
            Self::Antenna { gain, band, saving } => {
                saving.save(formula::from_gain(gain, Band { from_hz: band.from, to_hz: band.to })?)
            }
            Self::Vendor { file, unit, choice, saving } => {
                let suits = |heading: &str| {
                    FactorUnit::named_in(heading).is_some_and(|own| unit.is_none_or(|unit| unit == own))
                };
                let table = curves::read(&file, &choice.hints(), suits)?;
                let stated = FactorUnit::named_in(&table.heading);
                warnings.extend(table.warnings);
                warnings.extend(unit.and_then(|unit| unit.contradicts(&table.heading)).map(Warning::from));
                let unit = unit.or(stated).ok_or_else(|| {
                    Error::file(
                        &file,
                        "its heading does not say which way the factor runs; say so with --unit",
                    )
                })?;
                let mut outcome = saving.save(formula::from_table(&table.curve, unit))?;
                outcome.sheet.fact("Table read as", unit.direction());
                Ok(outcome)
            }
            Self::Show { file } => Ok(probe_outcome(&json::read::<Probe>(&file)?, None)),
        }
    }
}
