//! Refuses work that would not fit in memory, before it starts.

use super::Result;
use super::error::require;

const GB: f64 = 1e9;
/// A modest laptop's, for a system that does not say what is free.
const ASSUMED_BYTES: f64 = 8.0 * GB;

#[cfg(not(windows))]
fn available_bytes() -> Option<f64> {
    let text = std::fs::read_to_string("/proc/meminfo").ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    let kilobytes: f64 = line.split_whitespace().next()?.parse().ok()?;
    Some(kilobytes * 1024.0)
}

#[cfg(windows)]
fn available_bytes() -> Option<f64> {
    use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
    let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: `status` outlives the call, and states its own length.
    if unsafe { GlobalMemoryStatusEx(&mut status) } == 0 {
        return None;
    }
    // Windows refuses an allocation that it could not commit, even while physical memory is free.
    Some(status.ullAvailPhys.min(status.ullAvailPageFile) as f64)
}

/// `remedy` tells the user what to reduce.
pub fn reserve(bytes: f64, remedy: &str) -> Result<()> {
    if bytes < 0.1 * GB {
        return Ok(());
    }
    let available = 0.8 * available_bytes().unwrap_or(ASSUMED_BYTES);
    require!(
        bytes <= available,
        "this needs {:.1} GB of memory, and {:.1} GB can be spared: {remedy}",
        bytes / GB,
        available / GB
    );
    Ok(())
}

#[cfg(all(test, any(target_os = "linux", windows)))]
mod tests {
    use super::*;

    #[test]
    fn the_system_says_how_much_memory_is_free() {
        let free = available_bytes().unwrap();
        assert!((0.05 * GB..1e4 * GB).contains(&free), "{free}");
        assert!(reserve(100.0 * free, "use less").unwrap_err().to_string().ends_with("use less"));
    }
}
