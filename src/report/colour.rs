//! Colour maps, and a map's values as pixels.

use super::figure::{Map, Palette, Range};
use serde::{Deserialize, Serialize};
use std::sync::LazyLock;

pub type Rgb = [u8; 3];
/// Told apart with any colour vision, on light and on dark.
pub const SERIES: [Rgb; 6] =
    [[46, 134, 222], [230, 140, 20], [20, 165, 125], [190, 100, 200], [140, 140, 60], [90, 180, 220]];
pub const LIMIT: Rgb = [225, 65, 65];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ramp {
    Inferno,
    Viridis,
    Cividis,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Look {
    pub ramp: Ramp,
    pub opacity: f32,
    /// Weak fields fade, so that the board shows through.
    pub fade: bool,
    pub smooth: bool,
}

impl Default for Look {
    fn default() -> Self {
        Self { ramp: Ramp::Inferno, opacity: 0.9, fade: true, smooth: true }
    }
}

/// `share` runs from 0 to 1.
pub fn colour(palette: Palette, ramp: Ramp, share: f64) -> Rgb {
    static TABLES: LazyLock<[Vec<Rgb>; 5]> = LazyLock::new(|| {
        use colorous::{CIVIDIS, INFERNO, RAINBOW, RED_BLUE, VIRIDIS};
        [INFERNO, VIRIDIS, CIVIDIS, RAINBOW, RED_BLUE].map(|gradient| {
            (0..256).map(|step| gradient.eval_continuous(f64::from(step) / 255.0).as_array()).collect()
        })
    });
    let step = (share.clamp(0.0, 1.0) * 255.0) as usize;
    match palette {
        Palette::Level => TABLES[ramp as usize][step],
        Palette::Phase => TABLES[3][step],
        Palette::Signed => TABLES[4][255 - step],
    }
}

/// The pixels of a map's extent, top row first.
pub fn raster(map: &Map, range: Range, look: Look, over_photo: bool) -> image::RgbaImage {
    let lattice = map.lattice;
    let zoom = if look.smooth && map.palette != Palette::Phase {
        (240 / lattice.columns.max(lattice.rows)).clamp(1, 16)
    } else {
        1
    };
    // For each pixel along an axis: the nodes on either side, and how far it lies toward the second.
    let spans = |count: usize| -> Vec<([usize; 2], f64)> {
        let span = |pixel: usize| {
            let at = ((pixel as f64 + 0.5) / zoom as f64 - 0.5).clamp(0.0, count as f64 - 1.0);
            ([at.floor() as usize, at.ceil() as usize], at.fract())
        };
        (0..count * zoom).map(span).collect()
    };
    let (across, up) = (spans(lattice.columns), spans(lattice.rows));
    image::RgbaImage::from_fn(across.len() as u32, up.len() as u32, |x, y| {
        let ((columns, right), (rows, above)) = (across[x as usize], up[up.len() - 1 - y as usize]);
        let [low, high] = rows.map(|row| columns.map(|column| map.values[row * lattice.columns + column]));
        let own = [low, high][usize::from(above > 0.5)][usize::from(right > 0.5)];
        let [low, high] = [low, high].map(|[left, next]| left + (next - left) * right);
        let share = range
            .share(Some(low + (high - low) * above).filter(|between| between.is_finite()).unwrap_or(own));
        let strength = match map.palette {
            Palette::Level if look.fade => (share * 1.5).clamp(0.15, 1.0),
            Palette::Signed if look.fade => (4.0 * (share - 0.5).abs()).min(1.0),
            _ => 1.0,
        };
        let alpha = if own.is_nan() {
            0.0
        } else if over_photo {
            strength as f32 * look.opacity
        } else {
            1.0
        };
        let [r, g, b] = colour(map.palette, look.ramp, share);
        image::Rgba([r, g, b, (alpha * 255.0) as u8])
    })
}
