//! Colour maps, and a map's values as pixels.

use super::figure::{Map, Palette, Range};
use serde::{Deserialize, Serialize};
use std::sync::LazyLock;

pub type Rgb = [u8; 3];
/// Told apart with any colour vision, on light and on dark.
pub const SERIES: [Rgb; 6] =
    [[46, 134, 222], [230, 140, 20], [20, 165, 125], [190, 100, 200], [140, 140, 60], [90, 180, 220]];
pub const LIMIT: Rgb = [225, 65, 65];
pub const GREY: Rgb = [135, 140, 148];
/// None is a solder mask's green, and each reads as text on light and on dark.
const FAMILIES: [Rgb; 8] = [
    [240, 120, 15],
    [35, 155, 240],
    [225, 65, 180],
    [195, 165, 0],
    [145, 105, 250],
    [0, 185, 185],
    [235, 70, 70],
    [175, 125, 85],
];
/// A smooth map is enlarged to about this many pixels across.
const SMOOTH_PIXELS: usize = 240;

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

pub fn family_colour(family: usize) -> Rgb {
    FAMILIES[family % FAMILIES.len()]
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
        Palette::Families => GREY,
    }
}

/// Where a pixel lies along one axis of a map.
#[derive(Clone, Copy)]
struct Between {
    /// The nodes on either side.
    nodes: [usize; 2],
    /// How far it lies toward the second.
    share: f64,
}

impl Between {
    fn each_pixel(nodes: usize, zoom: usize) -> Vec<Self> {
        let of_pixel = |pixel: usize| {
            let at = ((pixel as f64 + 0.5) / zoom as f64 - 0.5).clamp(0.0, nodes as f64 - 1.0);
            Self { nodes: [at.floor() as usize, at.ceil() as usize], share: at.fract() }
        };
        (0..nodes * zoom).map(of_pixel).collect()
    }

    fn nearer<T: Copy>(self, sides: [T; 2]) -> T {
        sides[usize::from(self.share > 0.5)]
    }

    fn blend(self, [first, second]: [f64; 2]) -> f64 {
        first + (second - first) * self.share
    }
}

/// How much of a photo is hidden by the colour at `share` of the scale.
fn opacity(palette: Palette, look: Look, share: f64) -> f32 {
    let strength = match palette {
        Palette::Level if look.fade => (share * 1.5).clamp(0.15, 1.0),
        Palette::Signed if look.fade => (4.0 * (share - 0.5).abs()).min(1.0),
        _ => 1.0,
    };
    strength as f32 * look.opacity
}

/// A pixel for each node, since a blend of two families' numbers would name a third.
fn family_raster(map: &Map, look: Look) -> image::RgbaImage {
    let (rows, columns) = map.values.dim();
    image::RgbaImage::from_fn(columns as u32, rows as u32, |column, row| {
        let value = map.values[[rows - 1 - row as usize, column as usize]];
        let [r, g, b] = family_colour(value as usize);
        let opacity = if value.is_nan() { 0.0 } else { value.fract().sqrt() as f32 * look.opacity };
        image::Rgba([r, g, b, (opacity * 255.0) as u8])
    })
}

/// The pixels of a map's extent, top row first.
pub fn raster(map: &Map, range: Range, look: Look, over_photo: bool) -> image::RgbaImage {
    if map.palette == Palette::Families {
        return family_raster(map, look);
    }
    let (rows, columns) = map.values.dim();
    let zoom = if look.smooth && map.palette != Palette::Phase {
        (SMOOTH_PIXELS / columns.max(rows)).clamp(1, 16)
    } else {
        1
    };
    let across = Between::each_pixel(columns, zoom);
    let up = Between::each_pixel(rows, zoom);
    let mut image = image::RgbaImage::new(across.len() as u32, up.len() as u32);
    for (pixels, y) in image.rows_mut().zip(up.iter().rev()) {
        let rows = y.nodes.map(|row| map.values.row(row));
        for (pixel, x) in pixels.zip(&across) {
            let corners = rows.each_ref().map(|row| x.nodes.map(|column| row[column]));
            let nearest = x.nearer(y.nearer(corners));
            let blended = y.blend(corners.map(|sides| x.blend(sides)));
            let share = range.share(if blended.is_finite() { blended } else { nearest });
            let alpha = if nearest.is_nan() {
                0.0
            } else if over_photo {
                opacity(map.palette, look, share)
            } else {
                1.0
            };
            let [r, g, b] = colour(map.palette, look.ramp, share);
            *pixel = image::Rgba([r, g, b, (alpha * 255.0) as u8]);
        }
    }
    image
}
