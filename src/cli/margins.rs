//! The commands that give a verdict: from a scan, and from a current clamp.

use super::input::{Opened, ScanInput, TraceArguments, study_model_in};
use super::output::with_progress;
use super::state::StateArguments;
use super::values;
use crate::analysis::emission::Site;
use crate::analysis::emission::clamp::{ClampPlace, USUAL_BOARD};
use crate::formats::TableHints;
use crate::formats::curves::{self, Noted};
use crate::formats::library::cable_parts::{
    ClampTrace, read_clamp, read_clamp_trace, read_ferrite, read_trace_beside_scan,
};
use crate::jobs::document::Document;
use crate::jobs::studies::{ClampOptions, Excitation, MarginOptions, Origin, Outcome, Study, clamp_outcome};
use crate::model::assembly::{Assembly, Cable, CableFix, Construction, FarEnd, Ferrite, Impedance};
use crate::model::clamp::Clamp;
use crate::model::drive::{Clock, Drive};
use crate::model::error::require;
use crate::model::layout::Height;
use crate::model::limit::{Limit, Standard};
use crate::model::probe::Gain;
use crate::model::state::StateId;
use crate::model::units::parse_frequency;
use crate::model::{Area, Error, Phasor, Position, Remedy, Result, Warning, Xy};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone)]
struct CablePath(Vec<Position>);

fn cable_path(text: &str) -> std::result::Result<CablePath, String> {
    let lengths_m = text.split(',').map(values::length).collect::<std::result::Result<Vec<f64>, String>>()?;
    let (points, rest) = lengths_m.as_chunks::<3>();
    if points.len() < 2 || !rest.is_empty() {
        return Err("give x, y and z for each of two or more points, with commas between them".into());
    }
    Ok(CablePath(points.iter().copied().map(Position::from_array).collect()))
}

fn clock(text: &str) -> std::result::Result<Clock, String> {
    let parts: Vec<&str> = text.split(',').collect();
    let (&[frequency, swing, rise], duty @ (&[] | &[_])) = parts.split_at(parts.len().min(3)) else {
        return Err("write it like 48MHz,3.3,1.5 or 48MHz,3.3,1.5,45".into());
    };
    Ok(Clock {
        freq_hz: parse_frequency(frequency)?,
        swing_v: values::number(swing)?,
        rise_s: values::number(rise)? * 1e-9,
        duty: duty.first().map_or(Ok(50.0), |percent| values::number(percent))? / 100.0,
    })
}

/// Gathers what was assumed of the files that were read.
fn noting<T>(noted: Noted<T>, warnings: &mut Vec<Warning>) -> T {
    warnings.extend(noted.warnings);
    noted.value
}

#[derive(clap::Args)]
struct SiteArguments {
    /// The limit
    #[arg(long, default_value = "cispr32-b")]
    limit: Standard,
    /// Your own limit: a table of frequency and dBµV/m, at --distance
    #[arg(long, value_name = "FILE", conflicts_with = "limit")]
    limit_file: Option<PathBuf>,
    /// In metres
    #[arg(long, value_parser = values::number, default_value = "3", value_name = "METRES")]
    distance: f64,
    /// Add the test site's metal floor and its 1 to 4 m antenna scan
    #[arg(long)]
    ground_reflection: bool,
    /// The standard's own set-up, as in the window: that floor up to 1 GHz, and absorber above
    #[arg(long, conflicts_with = "ground_reflection")]
    standard_site: bool,
}

impl SiteArguments {
    fn limit(&self, warnings: &mut Vec<Warning>) -> Result<Limit> {
        match &self.limit_file {
            Some(path) => Ok(noting(curves::read_limit(path, self.distance)?, warnings)),
            None => Ok(self.limit.limit()),
        }
    }

    fn site(&self) -> Site {
        if self.standard_site {
            return Site::standard(self.distance);
        }
        Site { ground_reflection: self.ground_reflection, ..Site::free_space(self.distance) }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "The board and its cables")]
struct AssemblyArguments {
    /// The outline of the board's ground plane [default: the project's, or else no edges]
    #[arg(long, value_parser = values::area, value_name = "X0,Y0,X1,Y1")]
    board: Option<Area>,
    /// The height of the board's ground plane [default: the project's, or else 0]
    #[arg(long, value_parser = values::length, value_name = "Z")]
    ground_z: Option<f64>,
    /// The same, in the scans of the back [default: the project's, or else 0]
    #[arg(long, value_parser = values::length, value_name = "Z")]
    back_ground_z: Option<f64>,
    /// The board has no solid ground plane, as most of one or two layers. z is then counted from its tracks
    #[arg(long)]
    no_plane: bool,
    /// A cable's path, from where it joins the board. May be repeated [default: the project's cables]
    #[arg(long, value_parser = cable_path, value_name = "X,Y,Z,X,Y,Z…")]
    cable: Vec<CablePath>,
    /// The radius of every cable [default: 1]
    #[arg(long, value_parser = values::length, value_name = "R")]
    cable_radius: Option<f64>,
    /// The far end of each cable, in their order, or one for all [default: open]
    #[arg(long, value_delimiter = ',', value_name = "END")]
    cable_end: Vec<FarEnd>,
    /// The cables were not on the board during the scan, and are attached afterwards
    #[arg(long)]
    scanned_without_cables: bool,
}

impl AssemblyArguments {
    /// Changes what the flags name, and leaves the rest.
    fn apply(&self, assembly: &mut Assembly) -> Result<()> {
        assembly.board = self.board.or(assembly.board);
        assembly.ground = self.ground_z.map_or(assembly.ground, Height);
        assembly.back_ground = self.back_ground_z.map_or(assembly.back_ground, Height);
        if self.no_plane {
            assembly.construction = Construction::NoPlane;
        }
        if !self.cable.is_empty() {
            assembly.cables = self.cable.iter().map(|path| Cable::along(path.0.clone())).collect();
        }
        require!(
            self.cable_end.len() <= 1 || self.cable_end.len() == assembly.cables.len(),
            "give one far end for each cable, or one for all"
        );
        for (index, cable) in assembly.cables.iter_mut().enumerate() {
            cable.scanned &= !self.scanned_without_cables;
            cable.radius_m = self.cable_radius.unwrap_or(cable.radius_m);
            cable.far_end =
                self.cable_end.get(index).or(self.cable_end.first()).copied().unwrap_or(cable.far_end);
        }
        Ok(())
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "The clamp")]
struct ClampArguments {
    /// The clamp's transfer impedance: a number in dBΩ, a table, or a clamp of the probe library
    #[arg(long, value_name = "DB_OHM|FILE")]
    transfer: Option<String>,
    /// How far from the board the clamp was [default: unknown, which widens the range]
    #[arg(long, value_parser = values::length, value_name = "MM")]
    clamp_at: Option<f64>,
    /// The clamp was slid along the cable, holding the highest reading
    #[arg(long, conflicts_with = "clamp_at")]
    max_hold: bool,
}

impl ClampArguments {
    fn options(
        &self,
        trace: Noted<ClampTrace>,
        cable: usize,
        warnings: &mut Vec<Warning>,
    ) -> Result<ClampOptions> {
        let trace = noting(trace, warnings);
        let clamp = match &self.transfer {
            given if trace.is_current => {
                if given.is_some() {
                    warnings.push(
                        "The trace is already a current, so the transfer impedance is not used.".into(),
                    );
                }
                Clamp::new("In the analyser", Gain::FlatDb(0.0))
            }
            None => return Err(Error::invalid("give the clamp's transfer impedance with --transfer")),
            Some(text) => match values::number(text) {
                Ok(db_ohm) => {
                    require!(db_ohm.abs() <= 100.0, "a transfer impedance lies between -100 and 100 dBΩ");
                    Clamp::new("Flat", Gain::FlatDb(db_ohm))
                }
                Err(_) => noting(read_clamp(Path::new(text))?, warnings),
            },
        };
        let place = match self.clamp_at {
            Some(along_m) => ClampPlace::AlongMm(along_m),
            None if self.max_hold => ClampPlace::Crest,
            None => ClampPlace::Unknown,
        };
        Ok(ClampOptions {
            trace: Arc::new(trace.levels),
            is_current: trace.is_current,
            clamp,
            place,
            cable,
            simulated: false,
        })
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Trying a fix")]
struct FixArguments {
    /// A ferrite on the cable: its resistance and perhaps its reactance in ohms, or a Touchstone file
    #[arg(long, value_name = "R[,X]|FILE")]
    ferrite: Option<String>,
    /// How far from the board the ferrite lies
    #[arg(long, value_parser = values::length, default_value = "20", value_name = "MM", requires = "ferrite")]
    ferrite_at: f64,
    /// Another place for the cable's connector
    #[arg(long, value_parser = values::place, value_name = "X,Y")]
    connector_at: Option<Xy>,
    /// Which cable the fix, or the clamp, is on
    #[arg(long, default_value = "1", value_name = "N")]
    on_cable: NonZeroUsize,
}

impl FixArguments {
    fn fix(&self) -> Result<CableFix> {
        let impedance = |text: &String| match text
            .split(',')
            .map(values::number)
            .collect::<std::result::Result<Vec<_>, _>>()
            .as_deref()
        {
            Ok(&[resistance]) => Ok(Impedance::Ohm(resistance.into())),
            Ok(&[resistance, reactance]) => Ok(Impedance::Ohm(Phasor::new(resistance, reactance))),
            _ => read_ferrite(Path::new(text)).map(Impedance::Table),
        };
        let impedance = self.ferrite.as_ref().map(impedance).transpose()?;
        Ok(CableFix {
            cable: self.on_cable.get() - 1,
            ferrite: impedance.map(|impedance| Ferrite { impedance, along_m: self.ferrite_at }),
            connector: self.connector_at,
        })
    }
}

#[derive(clap::Args)]
pub struct Margins {
    #[command(flatten)]
    site: SiteArguments,
    /// Use plane waves also where the scan is under a wavelength across
    #[arg(long)]
    plane_waves: bool,
    #[command(flatten)]
    state: StateArguments,
    /// For a scan of S21, the clock that drives the board in use: its frequency, swing in volts,
    /// rise time in ns and perhaps duty cycle in percent
    #[arg(long, value_parser = clock, value_name = "FREQ,VOLTS,NS[,DUTY]")]
    clock: Option<Clock>,
    /// For a scan of S21, the tones that drive the board in use: a table of frequency and dBµV or dBm
    #[arg(long, value_name = "FILE", conflicts_with = "clock")]
    drive: Option<PathBuf>,
    /// A current clamp's trace, to judge beside the scan
    #[arg(long = "clamp", value_name = "TRACE")]
    clamp_trace: Option<PathBuf>,
    #[command(flatten)]
    assembly: AssemblyArguments,
    #[command(flatten)]
    fix: FixArguments,
    #[command(flatten)]
    clamp: ClampArguments,
    #[command(flatten)]
    pub input: ScanInput,
}

impl Margins {
    /// `warnings` gets what was assumed of the files that the flags name.
    pub fn options(&self, warnings: &mut Vec<Warning>) -> Result<MarginOptions> {
        let origin = match self.input.is_model() {
            true => Origin::Model,
            false if self.plane_waves => Origin::PlaneWaves,
            false => Origin::Auto,
        };
        let excitation = match (&self.drive, self.clock) {
            (Some(path), _) => {
                Excitation::Real(Drive::Table(noting(curves::read_volts(path, 0.0)?, warnings)))
            }
            (None, Some(clock)) => Excitation::Real(Drive::Clock(clock)),
            (None, None) => Excitation::AsScanned,
        };
        Ok(MarginOptions {
            origin,
            limit: self.site.limit(warnings)?,
            site: self.site.site(),
            excitation,
            fix: self.fix.fix()?,
        })
    }

    /// A report has the standard's site unless told otherwise, and no margin at an analyser's own power.
    pub fn report_options(&self, warnings: &mut Vec<Warning>) -> Result<MarginOptions> {
        let mut options = self.options(warnings)?;
        if !self.site.ground_reflection {
            options.site = Site::standard(self.site.distance);
        }
        if options.excitation == Excitation::AsScanned {
            options.excitation = Excitation::Unknown;
        }
        Ok(options)
    }

    fn study(&self, study: &Study, warnings: &mut Vec<Warning>) -> Result<Outcome> {
        if !self.input.is_model() {
            return self.open(warnings)?.study(study);
        }
        require!(
            self.assembly.cable.is_empty()
                && !self.state.adds_scans()
                && self.clamp_trace.is_none()
                && self.clock.is_none()
                && self.drive.is_none(),
            "cables, a second scan and a drive need the scan itself, and not a model of it"
        );
        let mut document = Document::default();
        self.state.vouch_in(&mut document, StateId::default());
        study_model_in(&document, study, Some(&self.input.path), self.input.table.freq)
    }

    /// The state, with the board, the cables and the measurements that the flags give.
    pub fn open(&self, warnings: &mut Vec<Warning>) -> Result<Opened> {
        let mut opened = self.state.open(&self.input)?;
        self.assembly.apply(&mut opened.document.board.assembly)?;
        if let Some(path) = &self.clamp_trace {
            let reading =
                self.clamp.options(read_trace_beside_scan(path)?, self.fix.fix()?.cable, warnings)?;
            let cables = opened.document.board.assembly.cables.len();
            require!(reading.cable < cables, remedy: Remedy::DescribeCables, "a clamp's reading needs the cable that it was taken on");
            let state = opened.state();
            if let Some(state) = opened.document.board.states.get_mut(state) {
                state.clamps.push(reading);
            }
        }
        Ok(opened)
    }

    pub fn run(self) -> Result<Outcome> {
        let mut warnings = Vec::new();
        let mut outcome = self.study(&Study::Margins(self.options(&mut warnings)?), &mut warnings)?;
        outcome.sheet.warn_all(warnings);
        Ok(outcome)
    }
}

#[derive(clap::Args)]
pub struct ClampCommand {
    /// What the analyser read through the clamp
    #[arg(value_name = "TRACE")]
    path: PathBuf,
    /// The length of the cable, which is taken to be straight
    #[arg(long, value_parser = values::length, value_name = "L", required_unless_present = "cable", conflicts_with = "cable")]
    cable_length: Option<f64>,
    /// What levels without a unit are: V_dbuv or V_dbm
    #[arg(long, value_name = "UNIT")]
    values: Option<String>,
    #[command(flatten)]
    site: SiteArguments,
    #[command(flatten)]
    clamp: ClampArguments,
    #[command(flatten)]
    assembly: AssemblyArguments,
    #[command(flatten)]
    reading: TraceArguments,
}

impl ClampCommand {
    pub fn run(self) -> Result<Outcome> {
        let board = self.assembly.board.unwrap_or(USUAL_BOARD);
        let joins = Position::new(board.max.x_m, board.centre().y_m, self.assembly.ground_z.unwrap_or(0.0));
        let straight = self.cable_length.map(|length_m| Cable::leaving(board, joins, length_m));
        let mut assembly =
            Assembly { board: Some(board), cables: straight.into_iter().collect(), ..Assembly::default() };
        self.assembly.apply(&mut assembly)?;
        let mut warnings = Vec::new();
        let hints = TableHints { values: self.values, ..self.reading.hints() };
        let options = self.clamp.options(read_clamp_trace(&self.path, &hints)?, 0, &mut warnings)?;
        let limit = self.site.limit(&mut warnings)?;
        let mut outcome =
            with_progress(|progress| clamp_outcome(&options, &limit, self.site.site(), &assembly, progress))?;
        outcome.sheet.warn_all(warnings);
        Ok(outcome)
    }
}
