//! A figure's SVG drawn to a PNG file, in the window's fonts.

use crate::formats::output;
use crate::model::{Error, Result};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Font, FontData, FontKey, FontResolver, Options, Resolvers, Tree};
use std::path::Path;

const SCALE: f32 = 2.5;

/// The second font has the symbols that the first lacks.
struct BuiltInFonts;

impl FontResolver for BuiltInFonts {
    fn select_font(&self, _: &Font) -> Option<FontKey> {
        Some(FontKey(0))
    }

    fn select_fallback(&self, _: char, _: &Font, _: &[FontKey]) -> Option<FontKey> {
        Some(FontKey(1))
    }

    fn load(&self, key: FontKey) -> Option<FontData> {
        Some(FontData::new(
            if key == FontKey(0) {
                epaint_default_fonts::UBUNTU_LIGHT
            } else {
                epaint_default_fonts::HACK_REGULAR
            },
            0,
        ))
    }
}

fn tree(svg: &str) -> Result<Tree> {
    let resolvers = Resolvers { font: &BuiltInFonts, ..Resolvers::default() };
    Tree::from_str(svg, &Options::default(), &resolvers).map_err(Error::invalid)
}

/// One unit of the SVG is one pixel.
pub fn draw_over(svg: &str, pixels: &mut Pixmap) -> Result<()> {
    resvg::render(&tree(svg)?, Transform::identity(), &mut pixels.as_mut());
    Ok(())
}

pub fn write(svg: &str, path: &Path) -> Result<()> {
    let failed = |cause: String| Error::file(path, format!("cannot draw the figure: {cause}"));
    let tree = tree(svg).map_err(|cause| failed(cause.to_string()))?;
    let [width, height] = [tree.size().width(), tree.size().height()].map(|length| (length * SCALE) as u32);
    let mut pixels = Pixmap::new(width, height).ok_or_else(|| failed("it has no size".into()))?;
    resvg::render(&tree, Transform::from_scale(SCALE, SCALE), &mut pixels.as_mut());
    let bytes = pixels.encode_png().map_err(|cause| failed(cause.to_string()))?;
    output::write(path, |out| out.write_all(&bytes))
}
