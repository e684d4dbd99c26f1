//! What the window says of the clocked demo, and its fix.

use super::desk::Desk;
use super::widgets::hint;
use crate::bench::simulation::SimulatedBoard::{Clocked, ClockedWithFix};
use eframe::egui::{Checkbox, Ui};

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    let is_idle = !desk.bench.is_busy();
    let setup = &mut desk.document.setup;
    if !setup.has_simulated_clock() {
        return;
    }
    hint(ui, "The times are a real bench's, on a simulated clock. A scan plays in about 20 s.");
    if let Some(board @ (Clocked | ClockedWithFix)) = &mut setup.simulation {
        let mut is_fixed = *board == ClockedWithFix;
        ui.add_enabled(is_idle, Checkbox::new(&mut is_fixed, "Fit the fix: a ferrite bead at R12"))
            .on_hover_text("Changes the simulated board. Scan it again to see what that did.")
            .on_disabled_hover_text(super::bench::AT_WORK);
        *board = if is_fixed { ClockedWithFix } else { Clocked };
    }
}
