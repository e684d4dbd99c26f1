//! A table of x, y and z: the heights of a board's surface.

use super::entries::Source;
use super::names_x_and_y;
use crate::formats::columns::Column;
use crate::formats::curves::Noted;
use crate::formats::table::Table;
use crate::model::units::MM;
use crate::model::{Error, Position, Result};
use std::path::Path;

pub fn read_heights(path: &Path) -> Result<Noted<Vec<Position>>> {
    let table = Table::read(path, None, names_x_and_y)?;
    let is_bare = table.header.is_none() && table.width == 3;
    let mut sources = [0, 1, 2].map(|column| is_bare.then_some(Source { column, scale: MM }));
    let mut lacks_unit = is_bare;
    for (column, name) in table.header.iter().flat_map(|header| header.names.iter().enumerate()) {
        let named = Column::named(name).map_err(|cause| Error::file(path, cause))?;
        if let Column::Coordinate { axis, metres_per_unit } = named {
            lacks_unit |= metres_per_unit.is_none();
            sources[axis.index()] = Some(Source { column, scale: metres_per_unit.unwrap_or(MM) });
        }
    }
    let [Some(x), Some(y), Some(z)] = sources else {
        return Err(Error::file(path, "a height map needs the columns x_mm, y_mm and z_mm"));
    };
    let mut points = Vec::new();
    let mut warnings = table.rows(|_, row| {
        let point = Position::from_array([x, y, z].map(|source| source.read(row)));
        points.push(point);
        if point.length_m().is_finite() { Ok(()) } else { Err("a coordinate is missing".into()) }
    })?;
    if lacks_unit {
        warnings.push("The height map gives no length unit, so millimetres are assumed.".into());
    }
    Ok(Noted { value: points, warnings })
}
