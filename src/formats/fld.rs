//! Ansys HFSS `.fld` exports: a vector, one component or a magnitude at each point, at one frequency.

use super::columns::words;
use super::gather::{FROM_PEAK, Gatherer, numbers, vector_tracks};
use super::hints::Repeats;
use super::{TableHints, text};
use crate::model::scan::Track;
use crate::model::units::metres_per;
use crate::model::{
    Axis, Channel, Error, Field, Position, Quantity, Remedy, Result, Scan, Unstated, Warning,
};
use std::path::Path;

fn is_row(line: &str) -> bool {
    line.trim_start().starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
}

/// The field that an expression such as `<Hx,Hy,Hz>`, `ComplexMag_E` or `ScalarX(<Ex,Ey,Ez>)` is of.
fn field_in(expression: &str) -> Option<Field> {
    let words = words(expression);
    let is_named = |field: Field| {
        let letter = field.name().to_lowercase();
        let ends = ["", "x", "y", "z", "vector", "field"];
        words.iter().any(|word| word.strip_prefix(&letter).is_some_and(|end| ends.contains(&end)))
    };
    match (is_named(Field::E), is_named(Field::H)) {
        (true, false) => Some(Field::E),
        (false, true) => Some(Field::H),
        _ => None,
    }
}

/// The one component that an expression picks, if it picks one.
fn axis_in(expression: &str) -> Option<Axis> {
    let words = words(expression);
    let named = |starts: &[&str]| {
        let is_named =
            |axis: &Axis| starts.iter().any(|start| words.contains(&format!("{start}{}", axis.name())));
        Axis::ALL.into_iter().filter(is_named).collect::<Vec<_>>()
    };
    match (&named(&["scalar"])[..], &named(&["e", "h"])[..]) {
        ([axis], _) | ([], [axis]) => Some(*axis),
        _ => None,
    }
}

/// Whether an expression takes an angle, as `CmplxPhase(…)` does, or is named so. `AtPhase(…, Phase)` is a field.
fn is_of_phases(expression: &str) -> bool {
    const ANGLES: [&str; 9] =
        ["phase", "cmplxphase", "complexphase", "arg", "ang", "cang", "angle", "atan", "atan2"];
    let before_brackets = expression.rsplit_once('(').map_or(expression, |(before, _)| before);
    let mut names = before_brackets.split('(').filter_map(|part| part.rsplit([',', ')']).next());
    names.any(|name| words(name).iter().any(|word| ANGLES.contains(&word.as_str())))
}

/// Rows are in metres, whatever the grid's line says, unless there is a `Unit:`.
fn length_unit(header: &[&str], hints: &TableHints, warnings: &mut Vec<Warning>) -> Result<f64> {
    let Some((_, rest)) = header.iter().find_map(|line| line.split_once("Unit:")) else {
        if hints.metres_per_unit.is_none() && !header.iter().any(|line| line.contains("Grid Output")) {
            let text = "The file gives no length unit, so metres are assumed, as HFSS writes them.";
            warnings.push(Warning::assuming(text, Unstated::LengthUnit));
        }
        return Ok(hints.metres_per_unit.unwrap_or(1.0));
    };
    let unit = words(rest).into_iter().next().unwrap_or_default();
    let stated = if unit == "meter" { Some(1.0) } else { metres_per(&unit) };
    let Some(stated) = stated else {
        let unknown = Error::invalid(format!("the length unit '{unit}' is not known"));
        return hints.metres_per_unit.ok_or(unknown.cured_by(Remedy::State(Unstated::LengthUnit)));
    };
    if hints.metres_per_unit.is_some_and(|given| given != stated) {
        warnings.push(format!("The file says that its lengths are in {unit}, and that unit is used.").into());
    }
    Ok(stated)
}

/// What a row holds after its position.
fn tracks(values: usize, field: Field, axis: Option<Axis>) -> Option<Vec<Track>> {
    let quantity = Quantity::Field(field);
    let channel = axis.map_or(Channel::unoriented(quantity), |axis| Channel::of(quantity, axis));
    match values {
        1 | 2 => Some(vec![Track { channel, has_phase: values == 2 }]),
        3 | 6 => Some(vector_tracks(field, values == 6)),
        _ => None,
    }
}

pub fn read(path: &Path, hints: &TableHints) -> Result<Scan> {
    let text = text::read(path)?;
    let header: Vec<&str> = text.lines().take_while(|line| !is_row(line)).collect();
    let expression = header.iter().find_map(|line| Some(line.split_once("data")?.1)).unwrap_or_default();
    if is_of_phases(expression) {
        return Err(Error::file(
            path,
            "the file holds phases, not a field: export the complex field, or its ComplexMag",
        ));
    }
    let told = hints.values.as_deref().unwrap_or_default();
    let unstated = |cause: &str, what| Error::file(path, cause).cured_by(Remedy::State(what));
    let field = field_in(told).or(field_in(expression));
    let field =
        field.ok_or_else(|| unstated("the file does not say whether it holds E or H", Unstated::Values))?;
    let freq_hz =
        hints.freq_hz.ok_or_else(|| unstated("a .fld file has no frequency", Unstated::Frequency))?;
    let mut gatherer = Gatherer::default();
    gatherer.warnings.push(FROM_PEAK.into());
    let unit_m =
        length_unit(&header, hints, &mut gatherer.warnings).map_err(|cause| cause.located(path, None))?;

    let mut width = 0;
    let rows = text.lines().enumerate().skip(header.len()).filter(|(_, line)| !line.trim().is_empty());
    for (index, line) in rows {
        let failed = |cause| Error::line(path, index + 1, cause);
        let row = numbers(line).map_err(failed)?;
        let misfit = || {
            failed(format!(
                "{} numbers where x, y, z and a real or complex scalar or vector are expected",
                row.len()
            ))
        };
        if width == 0 {
            width = row.len();
            let axis = axis_in(expression).or(axis_in(told));
            gatherer.tracks = tracks(width.saturating_sub(3), field, axis).ok_or_else(misfit)?;
            // An export on a surface lists a node once for each element that shares it.
            let is_surface = header.iter().any(|line| line.contains("NumElems"));
            gatherer.repeats = hints.repeats.or(is_surface.then_some(Repeats::First));
        }
        if row.len() != width {
            return Err(misfit());
        }
        let parts = if gatherer.tracks[0].has_phase {
            row[3..].to_vec()
        } else {
            row[3..].iter().flat_map(|real| [real.abs(), 0.0]).collect()
        };
        let position = Position::new(row[0], row[1], row[2]) * unit_m;
        gatherer.add_peak_vector(position, 0, freq_hz, &parts).map_err(failed)?;
    }
    let is_magnitude = ["complexmag", "cmplxmag"].iter().any(|name| expression.to_lowercase().contains(name));
    if gatherer.tracks.iter().any(|track| !track.has_phase) && !is_magnitude {
        let text = "The export has only real parts, which hold for one instant of the cycle: their sizes are read as \
                    magnitudes.";
        gatherer.warnings.push(text.into());
    }
    gatherer.finish(path)
}
