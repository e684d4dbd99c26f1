//! Turning the board over. Nothing that was true of one side's heights may guard the probe on the other.

use super::document::{Document, Entry};
use crate::bench::setup::Setup;
use crate::bench::workspace::KeepOut;
use crate::model::error::require;
use crate::model::side::Side;
use crate::model::{Remedy, Result};

impl Document {
    /// Plans the next scans for one side. A real board must then be found again.
    pub fn turn_to(&mut self, side: Side) {
        if self.side_up() == side {
            return;
        }
        self.setup.scan.side = side;
        let assembly = &self.board.assembly;
        if assembly.board.is_some() {
            self.setup.scan.area = assembly.area_turned_over(self.setup.scan.area);
        }
        if self.setup.is_virtual() {
            return;
        }
        let now_above = self.board.keep_outs_below.take().unwrap_or_else(|| self.fixtures());
        let workspace = &mut self.setup.workspace;
        self.board.keep_outs_below = Some(std::mem::replace(&mut workspace.keep_outs, now_above));
        workspace.board_origin = None;
        workspace.origin_frame = None;
        workspace.height_map = None;
    }

    /// A keep-out that reaches past the outline may be a clamp, which stays, or a connector, which turns with the
    /// board. So it guards both places.
    fn fixtures(&self) -> Vec<KeepOut> {
        let assembly = &self.board.assembly;
        let is_a_part = |keep_out: &&KeepOut| {
            assembly
                .board
                .is_some_and(|board| board.contains(keep_out.area.min) && board.contains(keep_out.area.max))
        };
        let mut fixtures = Vec::new();
        for keep_out in self.setup.workspace.keep_outs.iter().filter(|keep_out| !is_a_part(keep_out)) {
            fixtures.push(keep_out.clone());
            if assembly.board.is_some() {
                let name = format!("{}, turned over", keep_out.name);
                fixtures.push(KeepOut { name, area: assembly.area_turned_over(keep_out.area), ..*keep_out });
            }
        }
        fixtures
    }

    /// A scan is continued only on the side that it began on.
    pub fn check_side_of(&self, entry: &Entry) -> Result<()> {
        let side = entry.raw.provenance.side;
        require!(
            side == self.side_up() || entry.raw.provenance.simulated,
            "'{}' is of the {side}, and the board has been turned over since",
            entry.raw.name
        );
        Ok(())
    }

    /// Refuses a plan that has kept the other side's origin.
    pub fn check_origin_for_side(&self, plan: &Setup) -> Result<()> {
        let place = |setup: &Setup| setup.workspace.board_origin.map(|origin| origin.key());
        let last =
            self.scans.iter().filter_map(|entry| entry.setup.as_deref()).rfind(|own| !own.is_virtual());
        let is_kept = last.is_some_and(|last| last.scan.side != plan.scan.side && place(last) == place(plan));
        require!(
            !is_kept || plan.is_virtual() || place(plan).is_none(),
            remedy: Remedy::SetOrigin,
            "the board has been turned over, and this plan's origin is still the other side's"
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::scan::ScanId;
    use crate::model::{Area, Position};
    use std::sync::Arc;

    fn keep_out(name: &str, from_mm: f64, to_mm: f64) -> KeepOut {
        KeepOut { name: name.into(), area: Area::mm(from_mm, 10.0, to_mm, 20.0), height_m: 0.01 }
    }

    fn on_a_real_bench() -> Document {
        let mut document = Document::default();
        document.board.assembly.board = Some(Area::mm(0.0, 0.0, 100.0, 60.0));
        document.setup.workspace.board_origin = Some(Position::mm(50.0, 50.0, -40.0));
        document.setup.workspace.keep_outs =
            vec![keep_out("Heat sink", 10.0, 30.0), keep_out("USB", -5.0, 8.0)];
        document
    }

    #[test]
    fn each_side_keeps_its_own_keep_outs_and_the_origin_is_forgotten() {
        let mut document = on_a_real_bench();
        let front = document.setup.workspace.keep_outs.clone();
        document.turn_to(Side::Back);
        let workspace = &mut document.setup.workspace;
        assert_eq!(workspace.board_origin, None);
        let [stayed, turned] = &workspace.keep_outs[..] else { panic!("{:?}", workspace.keep_outs) };
        assert_eq!(stayed, &front[1]);
        assert!((turned.area.min.x_m - 0.092).abs() < 1e-9 && (turned.area.max.x_m - 0.105).abs() < 1e-9);
        workspace.keep_outs.push(keep_out("Battery", 40.0, 60.0));
        document.turn_to(Side::Front);
        assert_eq!(document.setup.workspace.keep_outs, front);
        document.turn_to(Side::Back);
        assert_eq!(document.setup.workspace.keep_outs[2].name, "Battery");
    }

    #[test]
    fn the_front_s_origin_serves_no_scan_of_the_back() {
        let mut document = on_a_real_bench();
        let mut scan = crate::testing::reference("verdicts/idle.csv");
        scan.provenance.simulated = false;
        let setup = Some(Arc::new(document.setup.clone()));
        document.scans.push(Entry { setup, ..Entry::imported(ScanId(1), scan, Default::default()) });
        let mut plan = document.setup.clone();
        assert!(document.check_origin_for_side(&plan).is_ok());
        plan.scan.side = Side::Back;
        assert_eq!(document.check_origin_for_side(&plan).unwrap_err().remedy(), Some(Remedy::SetOrigin));
        document.turn_to(Side::Back);
        assert!(document.check_side_of(&document.scans[0]).is_err());
    }
}
