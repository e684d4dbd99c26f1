//! Gerber RS-274X and X2: the outer copper, the silkscreen and the outline of a board.

mod apertures;
mod arithmetic;
mod outline;
pub mod plotter;
mod roles;
mod tidy;

use super::design::{Design, Member, Side};
use super::hints::listed;
use crate::model::artwork::{Exposure, Face, Shape, Transform};
use crate::model::{Error, Result, Warning, Xy};
use plotter::Plot;
use rayon::prelude::*;
pub use roles::LayerRole;
use std::path::Path;

pub fn has_gerber_extension(path: &Path) -> bool {
    ["gbr", "ger", "grb", "gbx", "pho", "art", "gdo"].contains(&super::extension(path).as_str())
        || roles::by_extension(path).is_some()
}

/// Every Gerber file gives its number format or an aperture in a block between percent signs.
pub fn is_gerber(text: &str) -> bool {
    text.contains("%FS") || text.contains("*FS") || text.contains("%ADD")
}

pub fn is_drill(text: &str) -> bool {
    text.lines().take(20).any(|line| line.trim() == "M48")
}

/// Any file that is no Gerber file is not drawn.
pub fn role_of(member: &Member) -> LayerRole {
    if is_gerber(&member.text) { LayerRole::of(&member.path, &member.text) } else { LayerRole::Undrawn }
}

fn names_with(role: LayerRole, layers: &[(&Member, LayerRole)]) -> Vec<String> {
    layers.iter().filter(|(_, own)| *own == role).map(|(file, _)| file.name()).collect()
}

/// Says which layers are drawn from several files.
fn warn_of_overlays(layers: &[(&Member, LayerRole)], warnings: &mut Vec<Warning>) {
    let of_side = |side: Side| [LayerRole::Copper(side), LayerRole::Silkscreen(side)];
    for role in [Side::Top, Side::Bottom].into_iter().flat_map(of_side).chain([LayerRole::Outline]) {
        let names = names_with(role, layers);
        if names.len() > 1 {
            warnings
                .push(format!("{} are drawn together as the {}.", listed(&names), role.describe()).into());
        }
    }
}

/// `shown` stands for all of the files in a message.
pub fn read(members: &[&Member], shown: &Path) -> Result<Design> {
    let files = members.iter().copied().filter(|member| is_gerber(&member.text));
    let mut layers: Vec<(&Member, LayerRole)> = files.map(|file| (file, role_of(file))).collect();
    if layers.is_empty() {
        return Err(Error::file(
            shown,
            "found no KiCad board, and no Gerber file in the format RS-274X or X2",
        ));
    }
    let mut design = Design::default();
    let has_copper = layers.iter().any(|(_, role)| matches!(role, LayerRole::Copper(_)));
    if !has_copper && let Some((file, role)) = layers.iter_mut().find(|(_, role)| *role == LayerRole::Unknown)
    {
        *role = LayerRole::Copper(Side::Top);
        design.warnings.push(
            format!("{} does not say which layer it is, so top copper is assumed.", file.name()).into(),
        );
    }
    let unknown = names_with(LayerRole::Unknown, &layers);
    if !unknown.is_empty() {
        let text = format!(
            "These do not say which layer they are, and were left out: {}. End a name with .gtl, .gbl, .gto, .gbo or .gko.",
            listed(&unknown)
        );
        design.warnings.push(text.into());
    }
    let mut undrawn = names_with(LayerRole::Undrawn, &layers);
    layers.retain(|(_, role)| role.is_drawn());
    warn_of_overlays(&layers, &mut design.warnings);
    layers.sort_by_key(|(_, role)| *role == LayerRole::Mechanical);
    let plots: Vec<Result<Plot>> =
        layers.par_iter().map(|(file, _)| plotter::plot(&file.text, &file.path)).collect();
    for ((file, role), plot) in layers.into_iter().zip(plots) {
        if role == LayerRole::Mechanical && !design.edges.is_empty() {
            undrawn.push(file.name());
            continue;
        }
        let plot = plot?;
        let name = file.name();
        design.sources.push(format!("{name}: {}", role.describe()));
        design.warnings.extend(plot.shortcomings.iter().map(|how| format!("{name}: {how}.").into()));
        add_layer(&mut design, role, plot);
    }
    if !undrawn.is_empty() {
        design.sources.push(format!("{}: not drawn", listed(&undrawn)));
    }
    outline::trim(&mut design);
    if design.extent().is_none() {
        return Err(Error::file(shown, "the Gerber files hold no outer copper, silkscreen or outline"));
    }
    Ok(design)
}

fn add_layer(design: &mut Design, role: LayerRole, plot: Plot) {
    match role {
        LayerRole::Copper(side) => add_copper(design.face_mut(side), plot),
        LayerRole::Silkscreen(side) => {
            let face = design.face_mut(side);
            face.has_lettering |= !plot.exposures.is_empty();
            face.silkscreen.extend(plot.exposures);
        }
        LayerRole::Outline | LayerRole::Mechanical => {
            centre_lines(&plot.exposures, Transform::NONE, &mut design.edges)
        }
        LayerRole::Undrawn | LayerRole::Unknown => {}
    }
}

/// Regions show as zones and flashes as pads. What clears, clears all three.
fn add_copper(face: &mut Face, plot: Plot) {
    face.nets.extend(plot.nets);
    for exposure in plot.exposures {
        match exposure.shape {
            _ if plot.has_blocks => face.tracks.push(exposure),
            _ if !exposure.is_dark => {
                face.zones.push(exposure.clone());
                face.pads.push(exposure.clone());
                face.tracks.push(exposure);
            }
            Shape::Region { .. } => face.zones.push(exposure),
            Shape::Placed { .. } => face.pads.push(exposure),
            Shape::Line { .. } => face.tracks.push(exposure),
        }
    }
}

/// The board's edge runs along the middle of the lines that draw it.
fn centre_lines(exposures: &[Exposure], transform: Transform, edges: &mut Vec<Vec<Xy>>) {
    for exposure in exposures {
        match &exposure.shape {
            Shape::Line { points, .. } if points.len() > 1 => edges.push(transform.apply_all(points)),
            Shape::Line { .. } => {}
            Shape::Region { contours } => {
                edges.extend(contours.iter().map(|contour| transform.apply_all(contour)))
            }
            Shape::Placed { group, transform: own } => {
                centre_lines(&group.exposures, own.then(transform), edges)
            }
        }
    }
}
