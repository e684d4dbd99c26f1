//! Which layer of a board a Gerber file is: by its own attribute, or by the habits of the tools that name it.

use crate::formats::columns::words;
use crate::formats::design::Side;
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LayerRole {
    Copper(Side),
    Silkscreen(Side),
    Outline,
    /// A mechanical layer, which is the outline only for want of a better one.
    Mechanical,
    /// Inner copper, solder mask, paste and the like.
    Undrawn,
    Unknown,
}

impl LayerRole {
    pub fn of(path: &Path, text: &str) -> Self {
        by_attribute(text).or_else(|| by_extension(path)).unwrap_or_else(|| by_name(path))
    }

    pub fn is_drawn(self) -> bool {
        !matches!(self, Self::Undrawn | Self::Unknown)
    }

    pub fn describe(self) -> String {
        match self {
            Self::Copper(side) => format!("{} copper", side.name()),
            Self::Silkscreen(side) => format!("{} silkscreen", side.name()),
            Self::Outline | Self::Mechanical => "outline".into(),
            Self::Undrawn | Self::Unknown => "not drawn".into(),
        }
    }
}

/// Gerber X2's `TF.FileFunction,Copper,L1,Top`, which some tools put in a comment.
fn by_attribute(text: &str) -> Option<LayerRole> {
    let (_, rest) = text.split_once("TF.FileFunction,")?;
    let function = words(rest.split('*').next()?);
    let has = |word: &str| function.iter().any(|own| own == word);
    let side = [("top", Side::Top), ("bot", Side::Bottom)].into_iter().find(|(word, _)| has(word));
    Some(match (function.first()?.as_str(), side) {
        ("copper", Some((_, side))) => LayerRole::Copper(side),
        ("legend", Some((_, side))) => LayerRole::Silkscreen(side),
        ("profile", _) => LayerRole::Outline,
        ("other" | "otherdrawing", _) => return None,
        _ => LayerRole::Undrawn,
    })
}

/// Protel's and Altium's, Eagle's older ones, and OrCAD's.
pub fn by_extension(path: &Path) -> Option<LayerRole> {
    let extension = crate::formats::extension(path);
    let is_numbered =
        |start: &str| extension.strip_prefix(start).is_some_and(|rest| rest.parse::<u8>().is_ok());
    Some(match extension.as_str() {
        "gtl" | "cmp" | "top" => LayerRole::Copper(Side::Top),
        "gbl" | "sol" | "bot" => LayerRole::Copper(Side::Bottom),
        "gto" | "plc" | "sst" => LayerRole::Silkscreen(Side::Top),
        "gbo" | "pls" | "ssb" => LayerRole::Silkscreen(Side::Bottom),
        "gko" | "gml" | "gm" | "dim" => LayerRole::Outline,
        "gm1" => LayerRole::Mechanical,
        "gts" | "gbs" | "gtp" | "gbp" | "gpt" | "gpb" | "stc" | "sts" | "crc" | "crs" | "smt" | "smb"
        | "spt" | "spb" | "ast" | "asb" | "drd" => LayerRole::Undrawn,
        _ if ["g", "gp", "gm", "gd", "gg", "gl"].into_iter().any(is_numbered) => LayerRole::Undrawn,
        _ => return None,
    })
}

fn by_name(path: &Path) -> LayerRole {
    let words = words(&crate::formats::file_stem(path));
    // The layer is named last, after the project's own name.
    let last_words = &words[words.len().saturating_sub(2)..];
    let ending = last_words.concat();
    let contains = |parts: &[&str]| parts.iter().any(|part| ending.contains(part));
    let is = |wanted: &[&str]| last_words.iter().any(|word| wanted.contains(&word.as_str()));
    let side = if contains(&["bot", "back", "solderside"]) || is(&["b"]) {
        Some(Side::Bottom)
    } else if contains(&["top", "front", "component"]) || is(&["f", "l1"]) {
        Some(Side::Top)
    } else {
        None
    };
    let undrawn =
        ["mask", "paste", "stencil", "assem", "fab", "drill", "inner", "court", "crtyd", "adhes", "resist"];
    match side {
        _ if contains(&["edge", "outline", "profile", "contour", "dimension", "border"]) => {
            LayerRole::Outline
        }
        _ if contains(&undrawn) => LayerRole::Undrawn,
        Some(side) if contains(&["silk", "legend", "overlay"]) => LayerRole::Silkscreen(side),
        Some(side) => LayerRole::Copper(side),
        None if is(&["cu"]) => LayerRole::Undrawn,
        None => LayerRole::Unknown,
    }
}
