//! How the program starts on Windows.
//!
//! It is a console program, so that a shell waits for a command and Ctrl-C reaches a scan. Started
//! from Explorer it is therefore given a console, which the window has no use for.

use crate::formats::TableHints;
use crate::model::Result;
use std::path::PathBuf;
use windows_sys::Win32::Media::timeBeginPeriod;
use windows_sys::Win32::System::Console::{
    FreeConsole, GetConsoleProcessList, STD_ERROR_HANDLE, STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, SetStdHandle,
};

/// Each of a scan's short waits would otherwise last until Windows' next tick, 15.6 ms apart.
pub fn time_waits_to_the_millisecond() {
    // SAFETY: the call takes no pointer, and its effect ends with the process.
    unsafe { timeBeginPeriod(1) };
}

pub fn open_window(file: Option<PathBuf>, hints: TableHints) -> Result<()> {
    let is_in_shell = programs_on_console() > 1;
    if !is_in_shell {
        close_console();
    }
    let opened = crate::app::open(file, hints);
    if !is_in_shell && let Err(error) = &opened {
        rfd::MessageDialog::new()
            .set_level(rfd::MessageLevel::Error)
            .set_title("nearscan")
            .set_description(error.to_string())
            .show();
    }
    opened
}

fn programs_on_console() -> u32 {
    let mut first = 0;
    // SAFETY: there is room for the one process that is asked for. All are counted regardless.
    unsafe { GetConsoleProcessList(&mut first, 1) }
}

fn close_console() {
    // SAFETY: nothing is using the standard streams yet. Their handles are cleared because Windows
    // could give the same numbers to a project's file, where a message would then be written.
    unsafe {
        for stream in [STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, STD_ERROR_HANDLE] {
            SetStdHandle(stream, std::ptr::null_mut());
        }
        FreeConsole();
    }
}
