//! PNG and JPEG photos, turned upright as their EXIF data asks.

use crate::model::photo::Photo;
use crate::model::{Error, Result};
use image::{DynamicImage, ImageDecoder, ImageReader, ImageResult};
use std::path::Path;
use std::sync::Arc;

/// Every graphics driver takes a texture of this size.
const PREVIEW_PX: u32 = 2048;

pub fn is_photo(path: &Path) -> bool {
    ["png", "jpg", "jpeg"].iter().any(|extension| super::has_extension(path, extension))
}

pub fn read(path: &Path) -> Result<Photo> {
    decode(super::text::read_bytes(path)?.into()).map_err(|cause| Error::file(path, cause))
}

pub fn decode(encoded: Arc<[u8]>) -> Result<Photo> {
    let image = upright(&encoded)
        .map_err(|cause| Error::invalid(format!("not a readable PNG or JPEG photo ({cause})")))?;
    let width_px = image.width();
    let height_px = image.height();
    let preview =
        if width_px.max(height_px) > PREVIEW_PX { image.thumbnail(PREVIEW_PX, PREVIEW_PX) } else { image };
    Ok(Photo { encoded, width_px, height_px, preview: Arc::new(preview.into_rgba8()) })
}

fn upright(encoded: &[u8]) -> ImageResult<DynamicImage> {
    let mut decoder =
        ImageReader::new(std::io::Cursor::new(encoded)).with_guessed_format()?.into_decoder()?;
    image::Limits::default().reserve(decoder.total_bytes())?;
    let orientation = decoder.orientation()?;
    let mut image = DynamicImage::from_decoder(decoder)?;
    image.apply_orientation(orientation);
    Ok(image)
}
