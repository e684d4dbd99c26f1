//! A board photo and the points that tie it to the board.

use super::Xy;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A place on the upright photo, in pixels from its top left corner.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pixel {
    pub right_px: f64,
    pub down_px: f64,
}

/// One feature, located both on the photo and on the board.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Landmark {
    pub pixel: Pixel,
    pub board: Xy,
}

#[derive(Clone, Debug)]
pub struct Photo {
    /// The PNG, JPEG or WebP file as it was given.
    pub encoded: Arc<[u8]>,
    pub width_px: u32,
    pub height_px: u32,
    /// An upright copy that is small enough for a texture.
    pub preview: Arc<image::RgbaImage>,
}
