//! Commands that fit sources and currents, and use the models.

use super::input::{self, ScanInput, TableArguments};
use super::output::{check_name, with_progress};
use super::values::{self, Corners};
use crate::analysis::currents::{CurrentOptions, Tolerances, UnknownPaths};
use crate::analysis::dipoles::radiation::{self, all_field_channels};
use crate::analysis::dipoles::{FitMethod, FitOptions};
use crate::analysis::enclosure::{Enclosure, Opening, Slab};
use crate::analysis::locate::{LocateOptions, Locator};
use crate::analysis::plane::sensed_field;
use crate::formats::{self, json, library};
use crate::jobs::studies::{
    CurrentsStudy, FitStudy, LocateStudy, Outcome, PredictOptions, Study, TransientOptions, describe,
};
use crate::model::dipole_model::DipoleModel;
use crate::model::layout::Height;
use crate::model::units::parse_frequency;
use crate::model::{Area, Axis, Channel, Position, Quantity, Result};
use crate::physics::krylov::Filter;
use std::path::PathBuf;

#[derive(clap::Args)]
struct SourceArguments {
    /// The height of the dipoles
    #[arg(long, value_parser = values::length, value_name = "Z")]
    source_z: f64,
    /// The height of the ground plane [default: free space]
    #[arg(long, value_parser = values::length, value_name = "Z")]
    ground_z: Option<f64>,
    /// Bounds the sources [default: the scan's area]
    #[arg(long, value_parser = values::area, value_name = "X0,Y0,X1,Y1")]
    area: Option<Area>,
    /// Bounds the sources, and ends the ground plane there
    #[arg(long, value_parser = values::area, value_name = "X0,Y0,X1,Y1", conflicts_with = "area")]
    board: Option<Area>,
    /// The most dipoles that a search may use
    #[arg(long, default_value = "28", value_name = "N")]
    most: usize,
}

impl SourceArguments {
    fn options(&self) -> FitOptions {
        FitOptions {
            source_z_m: self.source_z,
            ground_z_m: self.ground_z,
            area: self.area.or(self.board),
            finite_board: self.board.is_some(),
            most_dipoles: self.most,
            ..FitOptions::default()
        }
    }
}

/// Runs a study that gives a model, and writes that.
fn writing_model(out: Option<&PathBuf>, run: impl FnOnce() -> Result<Outcome>) -> Result<Outcome> {
    let Some(out) = out else { return run() };
    check_name(out, "json")?;
    let outcome = run()?;
    if let Some(model) = &outcome.model {
        json::write(out, &**model)?;
    }
    Ok(outcome.written_to(out))
}

#[derive(clap::Args)]
pub struct Fit {
    #[command(flatten)]
    sources: SourceArguments,
    /// The grid's pitch [default: half the distance to the scan]
    #[arg(long, value_parser = values::length, value_name = "P")]
    pitch: Option<f64>,
    /// A regular grid, or few dipoles at free positions
    #[arg(long, default_value = "grid")]
    method: FitMethod,
    /// How the grid is regularised
    #[arg(long, default_value = "tikhonov")]
    filter: Filter,
    /// As a share of the largest singular value [default: from the data]
    #[arg(long, value_parser = values::number)]
    regularisation: Option<f64>,
    /// For the genetic search, and a fit without phase
    #[arg(long, default_value = "1")]
    seed: u64,
    /// Every frequency, not one
    #[arg(long)]
    all: bool,
    /// A second scan of the same board, as at another height
    #[arg(long, value_name = "SCAN")]
    also: Option<PathBuf>,
    /// The model to write
    #[arg(long, value_name = "MODEL.json")]
    out: Option<PathBuf>,
    #[command(flatten)]
    input: ScanInput,
}

impl Fit {
    pub fn run(self) -> Result<Outcome> {
        let options = FitOptions {
            method: self.method,
            pitch_m: self.pitch,
            filter: self.filter,
            parameter: self.regularisation,
            seed: self.seed,
            ..self.sources.options()
        };
        writing_model(self.out.as_ref(), || {
            let mut opened = self.input.open()?;
            if let Some(path) = &self.also {
                opened.picks.second = Some(opened.add(&self.input.open_other(path, None)?));
            }
            opened.study(&Study::Fit(FitStudy { options, all_frequencies: self.all }))
        })
    }
}

#[derive(clap::Args)]
pub struct Transient {
    #[command(flatten)]
    sources: SourceArguments,
    /// The model to write, with a set of dipoles for each harmonic
    #[arg(long, value_name = "MODEL.json")]
    out: Option<PathBuf>,
    #[command(flatten)]
    input: ScanInput,
}

impl Transient {
    pub fn run(self) -> Result<Outcome> {
        writing_model(self.out.as_ref(), || {
            self.input.study(&Study::TimeDomain(TransientOptions { sources: self.sources.options() }))
        })
    }
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("where").required(true))]
pub struct Predict {
    /// The model
    #[arg(value_name = "MODEL.json")]
    model: PathBuf,
    /// At this scan's points and channels
    #[arg(long, value_name = "SCAN", group = "where")]
    like: Option<PathBuf>,
    /// All of E and H on the plane at this height
    #[arg(long, value_parser = values::length, value_name = "Z", group = "where")]
    plane_z: Option<f64>,
    /// All of E and H on a closed box, as for an HFSS .nfd file
    #[arg(long = "box", value_parser = values::corners, value_name = "X0,Y0,Z0,X1,Y1,Z1", group = "where")]
    corners: Option<Corners>,
    /// The spacing of the points on the box
    #[arg(long, value_parser = values::length, default_value = "2")]
    step: f64,
    /// The field to write
    #[arg(long, value_name = "FIELD.csv")]
    out: PathBuf,
    #[command(flatten)]
    table: TableArguments,
}

impl Predict {
    pub fn run(self) -> Result<Outcome> {
        if let Some(z_m) = self.plane_z {
            let study = Study::Predict(PredictOptions { z_m });
            return input::study_model(&study, Some(&self.model), self.table.freq)?.export_scan(&self.out);
        }
        let model: DipoleModel = json::read(&self.model)?;
        let mut positions = Vec::new();
        let mut channels = all_field_channels();
        if let Some(Corners { low, high }) = self.corners {
            positions = radiation::box_surface(low, high, self.step)?;
        }
        if let Some(path) = &self.like {
            let like = self.table.scan(path)?;
            let as_field = |channel: Channel| {
                Channel::of(
                    Quantity::Field(sensed_field(&like, channel.quantity())),
                    channel.axis().unwrap_or(Axis::X),
                )
            };
            let wanted: Vec<Channel> = like.channels().map(as_field).collect();
            channels = wanted
                .iter()
                .enumerate()
                .filter(|(index, channel)| !wanted[..*index].contains(channel))
                .map(|(_, channel)| *channel)
                .collect();
            positions = like.positions().to_vec();
        }
        let sets = if self.table.freq.is_some() {
            vec![model.at(self.table.freq)?]
        } else {
            model.frequencies.iter().collect()
        };
        let field =
            with_progress(|progress| radiation::predict(&model, &sets, &positions, &channels, progress))?;
        formats::export(&field, &self.out)?;
        Ok(describe(&field).written_to(&self.out))
    }
}

#[derive(clap::Args)]
pub struct InBox {
    /// The board [default: a test current in an empty box]
    #[arg(value_name = "MODEL.json")]
    model: Option<PathBuf>,
    /// The box's inner size. Positions count from its bottom left front corner
    #[arg(long, value_parser = values::position, value_name = "X,Y,Z")]
    size: Position,
    /// A hole: its wall, its middle and its size along that wall's two axes. May be repeated
    #[arg(long, value_parser = values::opening, value_name = "WALL,U,V,DU,DV")]
    aperture: Vec<Opening>,
    /// Where the middle of the board's ground plane lies
    #[arg(long, value_parser = values::position, value_name = "X,Y,Z")]
    board_at: Option<Position>,
    /// Where the field inside is read
    #[arg(long, value_parser = values::position, value_name = "X,Y,Z")]
    probe_at: Option<Position>,
    /// The board's thickness; 0 leaves the slab out
    #[arg(long, value_parser = values::length, default_value = "1.6")]
    thickness: f64,
    /// The board's relative permittivity
    #[arg(long, value_parser = values::number, default_value = "4.4")]
    permittivity: f64,
    /// The board's loss tangent
    #[arg(long, value_parser = values::number, default_value = "0.02")]
    loss_tangent: f64,
    /// The largest size of a mesh cell
    #[arg(long, value_parser = values::length)]
    cell: Option<f64>,
    /// Which of the model's frequencies, or that of the test current [default: 1 GHz]
    #[arg(long, value_parser = parse_frequency)]
    freq: Option<f64>,
}

impl InBox {
    pub fn run(self) -> Result<Outcome> {
        let usual = Enclosure::closed(self.size);
        let slab = Some(Slab {
            thickness_m: self.thickness,
            permittivity: self.permittivity,
            loss_tangent: self.loss_tangent,
        })
        .filter(|slab| slab.thickness_m != 0.0);
        let enclosure = Enclosure {
            openings: self.aperture,
            board_at: self.board_at.unwrap_or(usual.board_at),
            probe_at: self.probe_at.unwrap_or(usual.probe_at),
            slab,
            cell_m: self.cell,
            ..usual
        };
        input::study_model(&Study::Enclosure(enclosure), self.model.as_deref(), self.freq)
    }
}

#[derive(clap::Args)]
pub struct Currents {
    /// The known paths [default: the project's]
    #[arg(long, value_name = "TRACES.json")]
    traces: Option<PathBuf>,
    /// The height of the ground plane, in place of the one in the traces
    #[arg(long, value_parser = values::length, value_name = "Z")]
    ground_z: Option<f64>,
    /// Find the scan's offset and height from the data
    #[arg(long)]
    refine: bool,
    /// The standard deviation of the scan's position, for the error bars
    #[arg(long, value_parser = values::length, default_value = "0.1")]
    position_tolerance: f64,
    /// That of its height
    #[arg(long, value_parser = values::length, default_value = "0.1")]
    height_tolerance: f64,
    /// That of the probe's rotation, in degrees
    #[arg(long, value_parser = values::number, default_value = "2")]
    rotation_tolerance: f64,
    /// Add a grid of unknown x and y currents at this height
    #[arg(long, value_parser = values::length, value_name = "Z")]
    grid_z: Option<f64>,
    /// Bounds that grid
    #[arg(long, value_parser = values::area, value_name = "X0,Y0,X1,Y1", requires = "grid_z")]
    area: Option<Area>,
    /// That grid's pitch
    #[arg(long, value_parser = values::length, requires = "grid_z")]
    pitch: Option<f64>,
    #[command(flatten)]
    input: ScanInput,
}

impl Currents {
    pub fn run(self) -> Result<Outcome> {
        let mut opened = self.input.open()?;
        let layout = &mut opened.document.board.faces[opened.entry.raw.provenance.side].layout;
        if let Some(path) = &self.traces {
            *layout = library::read_layout(path)?;
        }
        if let Some(z_m) = self.ground_z {
            layout.ground = Some(Height(z_m));
        }
        let options = CurrentOptions {
            tolerances: Tolerances {
                position_m: self.position_tolerance,
                height_m: self.height_tolerance,
                rotation_rad: self.rotation_tolerance.to_radians(),
            },
            refine: self.refine,
            unknown_paths: self.grid_z.map(|z_m| UnknownPaths { area: self.area, z_m, pitch_m: self.pitch }),
        };
        opened.study(&Study::Currents(CurrentsStudy {
            options,
            all_frequencies: self.input.table.freq.is_none(),
        }))
    }
}

#[derive(clap::Args)]
pub struct Locate {
    /// The height of the sources
    #[arg(long, value_parser = values::length, value_name = "Z")]
    source_z: f64,
    /// Cross-correlation, or time reversal through the TLM mesh
    #[arg(long, default_value = "correlation")]
    method: Locator,
    /// The height of the ground plane [default: free space]
    #[arg(long, value_parser = values::length, value_name = "Z")]
    ground_z: Option<f64>,
    /// How far the correlation looks to each side [default: three times the distance]
    #[arg(long, value_parser = values::length)]
    window: Option<f64>,
    /// All strong frequencies together, as for a time-domain scan
    #[arg(long)]
    all: bool,
    /// Write the sources as a model, for farfield and margins
    #[arg(long, value_name = "MODEL.json")]
    out: Option<PathBuf>,
    #[command(flatten)]
    input: ScanInput,
}

impl Locate {
    pub fn run(self) -> Result<Outcome> {
        let options = LocateOptions {
            method: self.method,
            source_z_m: self.source_z,
            ground_z_m: self.ground_z,
            window_m: self.window,
        };
        writing_model(self.out.as_ref(), || {
            self.input.study(&Study::Locate(LocateStudy { options, all_frequencies: self.all }))
        })
    }
}
