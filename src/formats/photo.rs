//! PNG, JPEG and WebP photos, turned upright as their EXIF data asks.

use crate::model::photo::Photo;
use crate::model::{Error, Result};
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageReader, RgbImage, RgbaImage};
use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;

/// Every graphics driver takes a texture of this size.
const PREVIEW_PX: u32 = 2048;
/// The last three are not read, but their owner is told what to do.
pub const EXTENSIONS: [&str; 7] = ["png", "jpg", "jpeg", "webp", "heic", "heif", "avif"];
const HEIF: &str = "a HEIC or AVIF photo cannot be read, so save it as a JPEG: use File › Export in a Mac's Preview, \
    or Save as in Windows' Photos. An iPhone takes JPEGs with Settings › Camera › Formats › Most Compatible";

type Decoded = std::result::Result<DynamicImage, Box<dyn std::error::Error>>;

pub fn is_photo(path: &Path) -> bool {
    EXTENSIONS.iter().any(|extension| super::has_extension(path, extension))
}

pub fn read(path: &Path) -> Result<Photo> {
    decode(super::text::read_bytes(path)?.into()).map_err(|cause| Error::file(path, cause))
}

pub fn decode(encoded: Arc<[u8]>) -> Result<Photo> {
    // Phones and chat programs rename photos, so the first bytes say what one is.
    let image = match (encoded.get(4..8), encoded.get(8..12)) {
        (Some(b"ftyp"), _) => return Err(Error::invalid(HEIF)),
        (_, Some(b"WEBP")) => upright_webp(&encoded),
        _ => upright(&encoded),
    };
    let image =
        image.map_err(|cause| Error::invalid(format!("not a readable PNG, JPEG or WebP photo ({cause})")))?;
    let width_px = image.width();
    let height_px = image.height();
    let preview =
        if width_px.max(height_px) > PREVIEW_PX { image.thumbnail(PREVIEW_PX, PREVIEW_PX) } else { image };
    Ok(Photo { encoded, width_px, height_px, preview: Arc::new(preview.into_rgba8()) })
}

fn upright(encoded: &[u8]) -> Decoded {
    let mut decoder = ImageReader::new(Cursor::new(encoded)).with_guessed_format()?.into_decoder()?;
    image::Limits::default().reserve(decoder.total_bytes())?;
    let orientation = decoder.orientation()?;
    let mut image = DynamicImage::from_decoder(decoder)?;
    image.apply_orientation(orientation);
    Ok(image)
}

fn upright_webp(encoded: &[u8]) -> Decoded {
    let mut decoder = image_webp::WebPDecoder::new(Cursor::new(encoded))?;
    let bytes = decoder.output_buffer_size().ok_or("it is too large")?;
    image::Limits::default().reserve(bytes as u64)?;
    decoder.set_memory_limit(bytes.max(encoded.len()));
    let mut pixels = vec![0; bytes];
    decoder.read_image(&mut pixels)?;
    let (width_px, height_px) = decoder.dimensions();
    let image = if decoder.has_alpha() {
        RgbaImage::from_raw(width_px, height_px, pixels).map(DynamicImage::from)
    } else {
        RgbImage::from_raw(width_px, height_px, pixels).map(DynamicImage::from)
    };
    let mut image = image.ok_or("its size is wrong")?;
    let exif = decoder.exif_metadata()?.unwrap_or_default();
    if let Some(orientation) = Orientation::from_exif_chunk(exif.strip_prefix(b"Exif\0\0").unwrap_or(&exif)) {
        image.apply_orientation(orientation);
    }
    Ok(image)
}
