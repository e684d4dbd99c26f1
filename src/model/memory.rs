//! Refuses work that would not fit in memory, before it starts.

use super::Result;
use super::error::require;

const GB: f64 = 1e9;

/// Linux says what is free. Elsewhere a modest laptop is assumed.
fn available_bytes() -> f64 {
    let kilobytes = || {
        let text = std::fs::read_to_string("/proc/meminfo").ok()?;
        text.lines()
            .find_map(|line| line.strip_prefix("MemAvailable:"))?
            .split_whitespace()
            .next()?
            .parse::<f64>()
            .ok()
    };
    kilobytes().map_or(8.0 * GB, |kilobytes| kilobytes * 1024.0)
}

/// `remedy` tells the user what to reduce.
pub fn reserve(bytes: f64, remedy: &str) -> Result<()> {
    if bytes < 0.1 * GB {
        return Ok(());
    }
    let available = 0.8 * available_bytes();
    require!(
        bytes <= available,
        "this needs {:.1} GB of memory, and {:.1} GB can be spared: {remedy}",
        bytes / GB,
        available / GB
    );
    Ok(())
}
