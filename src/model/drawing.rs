//! A picture of the board's layout, which can stand in for its photo.

use super::photo::{Landmark, Photo, Pixel};
use super::{Area, Error, Result, Xy};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "StoredDrawing", into = "StoredDrawing")]
pub struct Drawing {
    pub picture: Photo,
    /// What the picture covers.
    pub area: Area,
    /// The user would rather see the photo.
    pub is_hidden: bool,
}

/// It is compared every frame, and copies share their bytes.
impl PartialEq for Drawing {
    fn eq(&self, other: &Self) -> bool {
        let [own, others] = [&self.picture.encoded, &other.picture.encoded];
        self.area == other.area
            && self.is_hidden == other.is_hidden
            && (Arc::ptr_eq(own, others) || own == others)
    }
}

impl Drawing {
    pub fn of_png(png: Arc<[u8]>, area: Area) -> Result<Self> {
        let image = image::load_from_memory_with_format(&png, image::ImageFormat::Png);
        let image =
            image.map_err(|cause| Error::invalid(format!("the layout's drawing is damaged ({cause})")))?;
        let picture = Photo {
            encoded: png,
            width_px: image.width(),
            height_px: image.height(),
            preview: Arc::new(image.into_rgba8()),
        };
        Ok(Self { picture, area, is_hidden: false })
    }

    /// Two opposite corners, which fix its scale and place.
    pub fn landmarks(&self) -> [Landmark; 2] {
        let Area { min, max } = self.area;
        let far = Pixel { right_px: self.picture.width_px.into(), down_px: self.picture.height_px.into() };
        [
            Landmark { pixel: Pixel { right_px: 0.0, down_px: 0.0 }, board: Xy::new(min.x_m, max.y_m) },
            Landmark { pixel: far, board: Xy::new(max.x_m, min.y_m) },
        ]
    }
}

#[derive(Serialize, Deserialize)]
struct StoredDrawing {
    png_base64: String,
    area: Area,
    is_hidden: bool,
}

impl From<Drawing> for StoredDrawing {
    fn from(Drawing { picture, area, is_hidden }: Drawing) -> Self {
        Self { png_base64: STANDARD.encode(&picture.encoded), area, is_hidden }
    }
}

impl TryFrom<StoredDrawing> for Drawing {
    type Error = Error;

    fn try_from(StoredDrawing { png_base64, area, is_hidden }: StoredDrawing) -> Result<Self> {
        let png = STANDARD.decode(png_base64).map_err(Error::invalid)?;
        Ok(Self { is_hidden, ..Self::of_png(png.into(), area)? })
    }
}
