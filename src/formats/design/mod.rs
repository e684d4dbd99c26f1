//! A board as its layout tool wrote it: KiCad, or Gerber files with a pick-and-place table.

mod boards;
mod package;
mod placements;
pub mod wiring;

use super::hints::{chosen_among, listed};
use super::{gerber, kicad};
use crate::model::artwork::{Artwork, Face, Transform};
use crate::model::layout::{Height, Layout, NetRoute, Part};
use crate::model::units::with_prefix;
use crate::model::{Area, Error, Remedy, Result, Warning, Xy};
use boards::BoardFiles;
use package::Package;
pub use package::{Member, is_design};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use std::sync::Arc;
use wiring::Wiring;

/// Wider than a fabricator's largest panel.
const WIDEST_BOARD_M: f64 = 1.3;
const NARROWEST_BOARD_M: f64 = 2e-3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    #[default]
    Top,
    /// The board is turned over from left to right
    Bottom,
}

impl Side {
    pub fn name(self) -> &'static str {
        match self {
            Self::Top => "top",
            Self::Bottom => "bottom",
        }
    }
}

/// How the board lies under the probe.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mounting {
    /// The one that faces the probe.
    pub side: Side,
    /// Anticlockwise, as the probe sees it.
    pub turn_deg: f64,
    /// Where the lower left corner of the outline, as it then lies, is on the scan.
    pub corner: Xy,
}

#[derive(Clone, Debug, Default)]
pub struct Design {
    /// What tells it from the other boards in its files. Empty if there are none.
    pub name: String,
    /// The lines of the outline, in any order.
    pub edges: Vec<Vec<Xy>>,
    pub top: Face,
    pub bottom: Face,
    /// Only KiCad tells which layers a net runs on.
    pub wiring: Option<Wiring>,
    /// What each file was taken for.
    pub sources: Vec<String>,
    pub warnings: Vec<Warning>,
}

/// A layout, and what was left out of it.
pub struct Extract {
    pub layout: Layout,
    pub warnings: Vec<Warning>,
}

/// Reads a KiCad board, or any mix of Gerber files, pick-and-place tables, and zips and folders of them. Of several
/// boards, one has to be named.
pub fn read(paths: &[PathBuf], wanted: Option<&str>) -> Result<Design> {
    let package = Package::of(paths)?;
    let boards = boards::of(&package.members);
    let names: Vec<String> = boards.iter().map(|board| board.name.clone()).collect();
    let refused = |cause: String| Error::file(&paths[0], cause).cured_by(Remedy::ChooseBoard);
    let chosen = match wanted {
        _ if boards.len() == 1 => 0,
        Some(wanted) => chosen_among(&names, wanted).ok_or_else(|| {
            refused(format!("there is no board '{wanted}'; the files hold {}", listed(&names)))
        })?,
        None => return Err(refused(format!("the files hold {} boards: {}", names.len(), listed(&names)))),
    };
    read_board(&boards[chosen], &package, paths)
}

/// Every board that can be read, and at least one. Each warns of those that cannot.
pub fn read_all(paths: &[PathBuf]) -> Result<Vec<Design>> {
    let package = Package::of(paths)?;
    let boards = boards::of(&package.members);
    let mut designs = Vec::new();
    let mut warnings = Vec::new();
    for board in &boards {
        match read_board(board, &package, paths) {
            Ok(design) => designs.push(design),
            Err(problem) if warnings.len() + 1 == boards.len() => return Err(problem),
            Err(problem) => {
                warnings.push(format!("The board '{}' cannot be read: {problem}.", board.name).into())
            }
        }
    }
    for design in &mut designs {
        design.warnings.extend_from_slice(&warnings);
    }
    Ok(designs)
}

fn read_board(board: &BoardFiles, package: &Package, paths: &[PathBuf]) -> Result<Design> {
    let first = paths.first().ok_or_else(|| Error::invalid("no layout file was given"))?;
    let mut design = match board.members[..] {
        [only] if boards::is_kicad(only) => {
            let mut design = kicad::read(only)?;
            if package.members.len() > 1 {
                design.sources.push(format!("{}: the board; no other file is used", only.name()));
            }
            design
        }
        _ => {
            let mut design = gerber::read(&board.members, first)?;
            placements::add(&board.members, paths, &mut design)?;
            design.warnings.extend(package.warning());
            design
        }
    };
    design.name.clone_from(&board.name);
    design.question_size();
    Ok(design)
}

impl Design {
    pub fn face(&self, side: Side) -> &Face {
        match side {
            Side::Top => &self.top,
            Side::Bottom => &self.bottom,
        }
    }

    pub fn face_mut(&mut self, side: Side) -> &mut Face {
        match side {
            Side::Top => &mut self.top,
            Side::Bottom => &mut self.bottom,
        }
    }

    /// In the file's own coordinates.
    pub fn outline(&self) -> Option<Area> {
        Area::around(self.edges.iter().flatten().copied())
    }

    /// The outline or, without one, all that is drawn.
    pub fn extent(&self) -> Option<Area> {
        self.outline()
            .or_else(|| [self.top.extent(), self.bottom.extent()].into_iter().flatten().reduce(Area::union))
    }

    fn question_size(&mut self) {
        if self.edges.is_empty() {
            self.warnings.push("No outline was found, so the file's own coordinates are used.".into());
        }
        let Some(extent) = self.extent() else { return };
        let width_m = extent.width_m().max(extent.depth_m());
        if !(NARROWEST_BOARD_M..=WIDEST_BOARD_M).contains(&width_m) {
            let width = with_prefix(width_m, "m", 2);
            self.warnings.push(format!("The board is {width} wide: check its unit and its outline.").into());
        }
    }

    fn scan_from_file(&self, mounting: Mounting) -> Transform {
        let flip = Transform::scale(if mounting.side == Side::Bottom { -1.0 } else { 1.0 }, 1.0);
        let laid = flip.then(Transform::turn(mounting.turn_deg));
        let laid_outline = Area::around(self.edges.iter().flatten().map(|&place| laid.apply(place)));
        let low = laid_outline.unwrap_or_default().min;
        laid.then(Transform::shift(Xy::new(mounting.corner.x_m - low.x_m, mounting.corner.y_m - low.y_m)))
    }

    fn outline_on_scan(&self, scan_from_file: Transform) -> Option<Area> {
        Area::around(self.edges.iter().flatten().map(|&place| scan_from_file.apply(place)))
    }

    /// `None` if there is nothing to draw.
    pub fn artwork(&self, mounting: Mounting) -> Option<Artwork<'_>> {
        let scan_from_file = self.scan_from_file(mounting);
        let extent =
            self.outline_on_scan(scan_from_file).or_else(|| Some(scan_from_file.around(self.extent()?)))?;
        Some(Artwork { face: self.face(mounting.side), edges: &self.edges, scan_from_file, extent })
    }

    pub fn net_names(&self) -> impl Iterator<Item = &String> {
        self.wiring.iter().flat_map(|wiring| wiring.nets.keys())
    }

    /// The outline and the parts, with some nets as traces. The ground, which becomes z = 0, is the
    /// second layer from the probe unless it is named.
    pub fn layout(&self, nets: &[String], ground_layer: Option<&str>, mounting: Mounting) -> Result<Extract> {
        let scan_from_file = self.scan_from_file(mounting);
        let face = self.face(mounting.side);
        let mut warnings = self.warnings.clone();
        if face.extent().is_none() && self.wiring.is_none() {
            warnings.push(
                format!("The files hold no copper or silkscreen of the {} side.", mounting.side.name())
                    .into(),
            );
        }
        let traces = match &self.wiring {
            Some(wiring) => {
                wiring.traces(nets, ground_layer, mounting.side, scan_from_file, &mut warnings)?
            }
            None if nets.is_empty() => Vec::new(),
            None => {
                return Err(Error::invalid(
                    "Gerber files give a drawing and an outline, but no nets to take",
                ));
            }
        };
        let moved =
            |part: &Part| Part { reference: part.reference.clone(), at: scan_from_file.apply(part.at) };
        let runs = face.nets.iter().map(|run| (run.net.as_str(), scan_from_file.apply_all(&run.points)));
        let layout = Layout {
            ground: self.wiring.as_ref().map(|_| Height(0.0)),
            traces,
            outline: self.outline_on_scan(scan_from_file),
            parts: face.parts.iter().map(moved).collect(),
            nets: Arc::new(NetRoute::gathered(runs)),
        };
        Ok(Extract { layout, warnings })
    }
}
