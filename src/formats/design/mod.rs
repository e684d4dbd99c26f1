//! A board as its layout tool wrote it: KiCad, or Gerber files with a pick-and-place table.

mod placements;
pub mod wiring;

use super::archive::Bundle;
use super::{gerber, kicad};
use crate::model::artwork::{Artwork, Face, Transform};
use crate::model::layout::{Height, Layout, NetRoute, Part};
use crate::model::units::with_prefix;
use crate::model::{Area, Error, Result, Warning, Xy};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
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

/// One of a design's files.
pub struct Member {
    pub path: PathBuf,
    pub text: String,
}

/// Whether its name, or the names within a zip or a folder, show a path to be a board's design.
pub fn is_design(path: &Path) -> bool {
    let is_named_so =
        |path: &Path| super::has_extension(path, "kicad_pcb") || gerber::has_gerber_extension(path);
    let names = match super::extension(path).as_str() {
        _ if path.is_dir() => Bundle::Folder(path.to_owned()).list(),
        "zip" => Bundle::zip(path).and_then(|bundle| bundle.list()),
        _ => return is_named_so(path),
    };
    names.is_ok_and(|names| names.iter().any(|name| is_named_so(Path::new(name))))
}

/// Reads a KiCad board, or any mix of Gerber files, pick-and-place tables, and zips and folders of them.
pub fn read(paths: &[PathBuf]) -> Result<Design> {
    let first = paths.first().ok_or_else(|| Error::invalid("no layout file was given"))?;
    let mut members = Vec::new();
    for path in paths {
        gather(path, &mut members)?;
    }
    let is_kicad = |member: &&Member| member.text.trim_start().starts_with("(kicad_pcb");
    let is_named_kicad = |member: &&Member| super::has_extension(&member.path, "kicad_pcb");
    let mut design = match members.iter().find(|member| is_kicad(member) || is_named_kicad(member)) {
        Some(board) => kicad::read(board)?,
        None => {
            let mut design = gerber::read(&members, first)?;
            placements::add(&members, paths, &mut design)?;
            design
        }
    };
    design.question_size();
    Ok(design)
}

const MAX_FILE_BYTES: u64 = 256 << 20;
const MAX_FILES: usize = 1000;

fn gather(path: &Path, members: &mut Vec<Member>) -> Result<()> {
    let is_zip = super::has_extension(path, "zip");
    if !path.is_dir() && !is_zip {
        super::text::refuse_over(path, MAX_FILE_BYTES, "a layout file")?;
        let text = match super::extension(path).as_str() {
            "xlsx" => placements::sheet_text(path)?,
            _ => super::text::read(path)?,
        };
        members.push(Member { path: path.to_owned(), text });
        return Ok(());
    }
    let mut bundle = if is_zip { Bundle::zip(path)? } else { Bundle::Folder(path.to_owned()) };
    let mut names = bundle.list()?;
    if names.len() > MAX_FILES {
        return Err(Error::file(path, "there are more than the limit of 1,000 files for one board"));
    }
    names.retain(|name| !name.ends_with('/') && !name.split('/').any(|part| part.starts_with(['.', '_'])));
    for name in names {
        let path = bundle.path_of(&name);
        let is_binary =
            ["pdf", "png", "jpg", "step", "stp", "zip", "xls"].contains(&super::extension(&path).as_str());
        if is_binary {
            continue;
        }
        if bundle.size_of(&name) > MAX_FILE_BYTES {
            return Err(Error::file(&path, "the file is larger than the limit of 256 MiB for a layout file"));
        }
        let text = match super::extension(&path).as_str() {
            "xlsx" if !is_zip => placements::sheet_text(&path).ok(),
            // A fabricator's package also holds files that are not text.
            _ => super::text::from_bytes(bundle.read(&name)?, &path).ok(),
        };
        members.extend(text.map(|text| Member { path, text }));
    }
    Ok(())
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
