//! nearscan is a workstation for near-field scanning. Scripts use its command line and file
//! formats; the library exports only the program's entry point.

mod analysis;
mod app;
mod bench;
mod cli;
mod formats;
mod jobs;
mod model;
mod physics;
mod report;
mod sim;
#[cfg(test)]
mod testing;

/// Runs the program with the process's arguments: a subcommand, or else the window.
pub fn run() -> std::process::ExitCode {
    cli::run(cli::Window { open: app::open, time_frames: app::time_frames })
}
