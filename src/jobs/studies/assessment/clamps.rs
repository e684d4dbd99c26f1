//! What a state's clamp readings say, alone and at the lines of its scans.

use crate::analysis::emission::clamp::Clamped;
use crate::analysis::emission::{Level, Range};
use crate::analysis::failures::Change;
use crate::jobs::studies::{ClampOptions, MarginOptions};
use crate::model::assembly::Assembly;
use crate::model::units::{amplitude, db};
use crate::model::{Progress, Result};

pub fn assess(
    clamps: &[ClampOptions],
    options: &MarginOptions,
    assembly: &Assembly,
    progress: &Progress,
) -> Result<Vec<Clamped>> {
    let on_a_cable = clamps.iter().filter(|clamp| clamp.cable < assembly.cables.len());
    on_a_cable.map(|clamp| clamp.assess(&options.limit, options.site, assembly, progress)).collect()
}

/// The cables' field at each line. It is `None` unless every cable was read there.
pub fn at_lines(
    clamps: &[ClampOptions],
    lines_hz: &[f64],
    options: &MarginOptions,
    assembly: &Assembly,
    progress: &Progress,
) -> Result<Vec<Option<Level>>> {
    let mut by_cable: Vec<Vec<Option<Level>>> = vec![vec![None; lines_hz.len()]; assembly.cables.len()];
    for clamp in clamps.iter().filter(|clamp| clamp.cable < assembly.cables.len()) {
        let levels = clamp.at_lines(lines_hz, &options.limit, options.site, assembly, progress)?;
        for (held, level) in by_cable[clamp.cable].iter_mut().zip(levels) {
            let likeliest = |level: &Option<Level>| level.as_ref().map(|level| level.field.likeliest);
            if likeliest(&level) > likeliest(held) {
                *held = level;
            }
        }
    }
    let of_all_cables = |line: usize| {
        let levels: Option<Vec<Level>> = by_cable.iter().map(|levels| levels[line].clone()).collect();
        levels?.into_iter().reduce(together)
    };
    Ok((0..lines_hz.len()).map(of_all_cables).collect())
}

/// Two cables' fields may add in phase.
fn together(first: Level, second: Level) -> Level {
    let [a, b] = [first.field, second.field];
    let field = Range {
        low: a.low.max(b.low),
        likeliest: db(amplitude(a.likeliest).hypot(amplitude(b.likeliest))),
        high: db(amplitude(a.high) + amplitude(b.high)),
    };
    Level { field, ..if a.likeliest > b.likeliest { first } else { second } }
}

/// From the readings before a fix to those after it. The clamp must have been in the same places.
pub fn change(
    [before, after]: [&[ClampOptions]; 2],
    freq_hz: f64,
    options: &MarginOptions,
    assembly: &Assembly,
    progress: &Progress,
) -> Result<Option<Change>> {
    /// A ferrite also moves the standing wave.
    const DEVIATION_DB: f64 = 1.5;
    let repeats =
        |clamp: &ClampOptions| before.iter().any(|old| old.cable == clamp.cable && old.place == clamp.place);
    if !after.iter().all(repeats) {
        return Ok(None);
    }
    let level = |clamps| {
        Ok::<_, crate::model::Error>(
            at_lines(clamps, &[freq_hz], options, assembly, progress)?.pop().flatten(),
        )
    };
    let change = |(was, now): (Level, Level)| Change {
        deviation_db: DEVIATION_DB,
        ..Change::of(now.field.likeliest - was.field.likeliest)
    };
    Ok(level(before)?.zip(level(after)?).map(change))
}
