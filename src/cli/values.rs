//! Numbers and shapes as they are typed in arguments. Lengths come in millimetres and leave in metres.

use crate::analysis::enclosure::{Opening, Wall};
use crate::formats::hints::{FileGrid, FileOrder};
use crate::model::units::{MM, hertz_per, metres_per};
use crate::model::{Area, Position, Xy};

pub fn number(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| format!("'{text}' is not a number"))
}

pub fn length(text: &str) -> Result<f64, String> {
    Ok(number(text.strip_suffix("mm").unwrap_or(text))? * MM)
}

pub fn length_unit(text: &str) -> Result<f64, String> {
    metres_per(text).ok_or_else(|| "use m, cm, mm, um, in or mil".into())
}

pub fn frequency_unit(text: &str) -> Result<f64, String> {
    hertz_per(text).ok_or_else(|| "use Hz, kHz, MHz or GHz".into())
}

pub fn file_grid(text: &str) -> Result<FileGrid, String> {
    let advice = "write it like 10,5 for rows of 10 files 5 mm apart, or 10,5,2.5 for another step in y";
    let (count, rest) = text.split_once(',').ok_or(advice)?;
    let step = steps(rest)?;
    Ok(FileGrid { per_line: count.trim().parse().map_err(|_| advice)?, step, order: FileOrder::default() })
}

/// One step for both axes, or one for each.
pub fn steps(text: &str) -> Result<Xy, String> {
    if text.contains(',') { place(text) } else { Ok(Xy::new(length(text)?, length(text)?)) }
}

fn lengths<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let all = text.split(',').map(length).collect::<Result<Vec<_>, _>>()?;
    all.try_into().map_err(|_| format!("give {N} numbers with commas between them"))
}

pub fn place(text: &str) -> Result<Xy, String> {
    lengths(text).map(|[x, y]| Xy::new(x, y))
}

pub fn position(text: &str) -> Result<Position, String> {
    lengths(text).map(Position::from_array)
}

pub fn area(text: &str) -> Result<Area, String> {
    lengths(text).map(|[x0, y0, x1, y1]| Area::between(Xy::new(x0, y0), Xy::new(x1, y1)))
}

#[derive(Clone, Copy)]
pub struct Corners {
    pub low: Position,
    pub high: Position,
}

pub fn corners(text: &str) -> Result<Corners, String> {
    lengths(text).map(|[x0, y0, z0, x1, y1, z1]| Corners {
        low: Position::new(x0, y0, z0),
        high: Position::new(x1, y1, z1),
    })
}

pub fn opening(text: &str) -> Result<Opening, String> {
    let (wall, rest) = text.split_once(',').ok_or("write it like front,142,37.5,60,10")?;
    let wall = <Wall as clap::ValueEnum>::from_str(wall, true)
        .map_err(|_| "the wall is left, right, front, back, bottom or top")?;
    lengths(rest).map(|[u, v, width, height]| Opening {
        wall,
        centre: Xy::new(u, v),
        size: Xy::new(width, height),
    })
}
