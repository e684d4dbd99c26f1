//! The command line. Lengths are millimetres; results go to standard output and all else to standard error.

mod analyse;
mod bench_check;
mod calibrate;
mod diagnose;
mod files;
mod input;
mod margins;
mod modelling;
mod output;
mod overwriting;
mod remedies;
mod scan;
mod state;
mod traces;
mod values;
mod virtual_bench;

use crate::formats::TableHints;
use crate::jobs::benchmark;
use crate::jobs::studies::Outcome;
use crate::model::Result;
use clap::{CommandFactory, Parser, Subcommand};
use overwriting::NamedFiles;
use std::path::PathBuf;
use std::process::ExitCode;

/// What the command line needs of the window.
pub struct Window {
    pub open: fn(Option<PathBuf>, TableHints) -> Result<()>,
    pub time_frames: fn() -> Result<serde_json::Value>,
}

/// A workstation for near-field scanning. Without a command, it opens its window.
#[derive(Parser)]
#[command(name = "nearscan", version, disable_help_subcommand = true)]
struct Arguments {
    /// A project, scan or folder to open in the window
    file: Option<PathBuf>,
    #[command(flatten)]
    table: input::TableArguments,
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    output: output::Output,
}

#[derive(Subcommand)]
enum Command {
    /// Run a scan on the demo bench or on your own
    Scan(scan::Scan),
    /// Try your instrument and gantry, and say what to mend before a scan
    BenchCheck(bench_check::BenchCheck),
    /// Serve a simulated instrument to other programs on this computer
    VirtualBench(virtual_bench::VirtualBench),
    /// Say what a scan holds
    Info(files::Info),
    /// Write a scan in another format
    Convert(files::Convert),
    /// Name the board's sources, the likeliest to fail first
    Diagnose(Box<diagnose::Diagnose>),
    /// Rank the places where the near field is strongest
    Hotspots(analyse::HotSpots),
    /// Say whether a scan is good enough, and what to change
    Check(analyse::Check),
    /// Find a probe's factor and spatial response from scans over known fields
    Calibrate(calibrate::Calibrate),
    /// Make a probe file by another method, or show one
    #[command(subcommand)]
    Probe(calibrate::ProbeCommand),
    /// Print a factor, gain or Touchstone file as it is read
    Curve(files::CurveFile),
    /// Undo a probe's spatial response
    Compensate(analyse::Compensate),
    /// Move the field to another height
    Propagate(analyse::Propagate),
    /// Find the sources that radiate, by emission source microscopy
    Esm(analyse::Esm),
    /// Work out the far field of a scan or a model
    Farfield(analyse::FarField),
    /// Estimate the margin to an emission limit
    Margins(Box<margins::Margins>),
    /// Estimate that margin from a current clamp on a cable
    Clamp(margins::ClampCommand),
    /// Compare a scan before a fix with one after it
    Compare(analyse::Compare),
    /// Fit equivalent dipoles
    Fit(modelling::Fit),
    /// Work out a model's field at a scan's points, on a plane or on a box
    Predict(modelling::Predict),
    /// Put a model inside a metal box
    Enclosure(modelling::InBox),
    /// Fit dipole moments against time
    Transient(modelling::Transient),
    /// Make a list of traces from a KiCad board or an IC package
    Traces(traces::Traces),
    /// Estimate the current on each trace
    Currents(modelling::Currents),
    /// Find short currents with no layout
    Locate(modelling::Locate),
    /// Write a self-contained HTML report
    Report(Box<files::Report>),
    /// Print shell completions
    Completions { shell: clap_complete::Shell },
    /// Time one job on this machine
    Benchmark {
        job: benchmark::Job,
        /// The project that the job `project` writes, or opens if it exists
        file: Option<PathBuf>,
        /// How many seeded boards the jobs `quick` and `quick-vna` scan, beside the demo board
        #[arg(long, default_value_t = 20)]
        boards: u64,
    },
}

/// Negative numbers are values everywhere, also as the first of a list such as `-40,-25,40,25`.
fn allowing_negatives(command: clap::Command) -> clap::Command {
    let takes_number =
        |argument: &clap::Arg| !argument.is_positional() && argument.get_action().takes_values();
    command
        .mut_args(
            |argument| if takes_number(&argument) { argument.allow_hyphen_values(true) } else { argument },
        )
        .mut_subcommands(allowing_negatives)
}

#[derive(serde::Serialize)]
struct CompletionsJson<'a> {
    script: &'a str,
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "nearscan", &mut script);
    let script = String::from_utf8_lossy(&script).into_owned();
    let outcome = Outcome::new(Default::default(), CompletionsJson { script: &script });
    Outcome { verbatim: Some(script), ..outcome }
}

impl Command {
    fn run(self, window: &Window) -> Result<Outcome> {
        match self {
            Self::Scan(command) => command.run(),
            Self::BenchCheck(command) => command.run(),
            Self::VirtualBench(command) => command.run(),
            Self::Info(command) => command.run(),
            Self::Convert(command) => command.run(),
            Self::Diagnose(command) => command.run(),
            Self::Hotspots(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Calibrate(command) => command.run(),
            Self::Probe(command) => command.run(),
            Self::Curve(command) => command.run(),
            Self::Compensate(command) => command.run(),
            Self::Propagate(command) => command.run(),
            Self::Esm(command) => command.run(),
            Self::Farfield(command) => command.run(),
            Self::Margins(command) => command.run(),
            Self::Clamp(command) => command.run(),
            Self::Compare(command) => command.run(),
            Self::Fit(command) => command.run(),
            Self::Predict(command) => command.run(),
            Self::Enclosure(command) => command.run(),
            Self::Transient(command) => command.run(),
            Self::Traces(command) => command.run(),
            Self::Currents(command) => command.run(),
            Self::Locate(command) => command.run(),
            Self::Report(command) => command.run(),
            Self::Completions { shell } => Ok(completions(shell)),
            Self::Benchmark { job, file, boards } => {
                benchmark::run(job, file.as_deref(), boards, window.time_frames)
            }
        }
    }
}

fn run_command(command: Command, window: &Window, output: &output::Output, named: &NamedFiles) -> Result<()> {
    output.check()?;
    named.check()?;
    output.show(command.run(window)?, named)
}

pub fn run(window: Window) -> ExitCode {
    let matches = allowing_negatives(Arguments::command()).get_matches();
    let arguments =
        <Arguments as clap::FromArgMatches>::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let done = match arguments.command {
        None => (window.open)(arguments.file, arguments.table.hints()),
        Some(_) if arguments.file.is_some() || arguments.table.hints() != TableHints::default() => {
            Err(crate::model::Error::invalid("put the command first, then its files and options"))
        }
        Some(command) => run_command(command, &window, &arguments.output, &NamedFiles::of(&matches)),
    };
    match done {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", crate::report::sheet::printable(&remedies::error_text(&error)));
            ExitCode::FAILURE
        }
    }
}
