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
#[cfg(windows)]
mod windows;

#[cfg(not(windows))]
use app::open as open_window;
#[cfg(windows)]
use windows::open_window;

/// Runs the program with the process's arguments: a subcommand, or else the window.
pub fn run() -> std::process::ExitCode {
    #[cfg(windows)]
    windows::time_waits_to_the_millisecond();
    cli::run(cli::Window { open: open_window, time_frames: app::time_frames })
}
