//! Which sources radiate.

use super::{CachedMicroscope, Inputs, Outcome, Publish, placed, power_text, power_unit};
use crate::analysis::esm::{Microscope, Optics, Source, masked};
use crate::analysis::far_field::Aperture;
use crate::analysis::plane::Plane;
use crate::model::error::require;
use crate::model::units::{LevelUnit, dbm, format_frequency, format_mm, to_mm};
use crate::model::{Area, Field, Progress, Quantity, Result, Xy};
use crate::report::figure::{Map, Mark};
use crate::report::patterns::Dome;
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::sync::{Arc, PoisonError};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct MicroscopyOptions {
    /// Found by autofocus unless given.
    pub focus_z_m: Option<f64>,
    pub optics: Optics,
    pub field: Option<Field>,
    pub masks: Vec<Area>,
    /// The source, by rank from 0, whose pattern is shown.
    pub pattern_of: Option<usize>,
}

fn microscope(inputs: &Inputs, options: &MicroscopyOptions) -> Result<Arc<Microscope>> {
    let (scan, bin, quantity) = (inputs.scan()?, inputs.bin()?, options.field.map(Quantity::Field));
    let mut cache = inputs.cache.lock().unwrap_or_else(PoisonError::into_inner);
    let is_current = |cached: &&CachedMicroscope| {
        cached.scan.as_ptr() == Arc::as_ptr(scan)
            && cached.bin == bin
            && cached.optics == options.optics
            && cached.quantity == quantity
    };
    if let Some(cached) = cache.as_ref().filter(is_current) {
        return Ok(cached.microscope.clone());
    }
    let microscope = Arc::new(Microscope::new(Plane::of(scan, bin, quantity)?, options.optics)?);
    *cache = Some(CachedMicroscope {
        scan: Arc::downgrade(scan),
        bin,
        optics: options.optics,
        quantity,
        microscope: microscope.clone(),
    });
    Ok(microscope)
}

pub(super) fn run(
    inputs: &Inputs,
    options: &MicroscopyOptions,
    progress: &Progress,
    publish: Publish,
) -> Result<Outcome> {
    let microscope = microscope(inputs, options)?;
    let plane = &microscope.plane;
    require!(options.focus_z_m.is_none_or(|z_m| z_m.abs() < 1e3), "the focus height is out of range");
    let too_coarse = microscope.resolution_warning(options.focus_z_m.unwrap_or(0.0));
    let focus_z_m = match options.focus_z_m {
        Some(z_m) => z_m,
        None if too_coarse.is_some() => plane.z_m.min(0.0),
        None => microscope.autofocus(progress)?,
    };
    let (relative, resolution_m, area) =
        (!plane.calibrated, microscope.resolution_m(focus_z_m), plane.lattice.area());
    let unit = plane.calibrated.then(|| LevelUnit::usual_for(plane.quantity()));
    let mut sheet = Sheet::new(
        format!("Radiating sources at {}", format_frequency(plane.freq_hz)),
        inputs.scan()?.provenance.simulated,
    );
    sheet.warn_all(plane.caveats().into_iter().chain(too_coarse.clone()));
    let mut marks: Vec<Mark> = options.masks.iter().map(|&mask| Mark::outline(mask, "")).collect();
    let corner = Xy::new(area.min.x_m + 0.6 * resolution_m, area.min.y_m + 0.6 * resolution_m);
    marks.extend(too_coarse.is_none().then(|| Mark::Circle {
        centre: corner,
        radius_m: resolution_m / 2.0,
        label: "resolution".into(),
    }));
    let image = microscope.image(focus_z_m);
    sheet.maps = vec![
        Map::of_levels(
            format!("Near field at z = {}", format_mm(plane.z_m)),
            plane.lattice,
            &plane.magnitudes(),
            unit,
        ),
        Map::of_levels(
            format!("Radiating part, focused at z = {}", format_mm(focus_z_m)),
            image.lattice,
            &image.magnitudes,
            unit,
        )
        .marked(marks),
    ];
    sheet.maps[1].range.low = sheet.maps[1].range.low.max(sheet.maps[1].range.high - 20.0);
    publish(Outcome { chosen: Some(focus_z_m), ..Outcome::new(sheet.clone(), json!({})) });

    let (regions, sources) = microscope.sources(focus_z_m, &options.masks, progress)?;
    let total_w = Aperture::of(plane)?.power_w();
    let imaged_w = microscope.aperture(focus_z_m).power_w();
    // With one source nothing is left, and there is no figure.
    let change_db = |source: &Source| dbm(source.power_without_w) - dbm(imaged_w);
    sheet.fact("Radiated power", power_text(total_w, relative));
    sheet.summary.facts.extend(sources.first().map(|source| crate::report::sheet::Fact {
        label: "Radiates most".into(),
        value: inputs.name_of(source.position.xy()),
    }));
    sheet.fact("Resolution", format!("{:.1} mm", resolution_m * 1e3));
    sheet.maps[1].marks.extend(Mark::ranked(sources.iter().map(|source| source.position.xy())));
    let row = |(index, source): (usize, &Source)| {
        let [x, y, z] = source.position.to_array().map(Cell::mm);
        let part = Cell::text(inputs.layout.part_near(source.position.xy()).unwrap_or_default());
        vec![
            Cell::rank(index),
            x,
            y,
            z,
            Cell::number(dbm(source.power_w), 1),
            Cell::number(change_db(source), 1),
            part,
        ]
    };
    sheet.table(Table::new(
        "Sources by radiated power",
        &["No.", "x mm", "y mm", "z mm", power_unit(relative), "If gone, dB", "Part"],
        sources.iter().enumerate().map(row),
    ));
    if let Some(rank) = options.pattern_of {
        let source = sources.get(rank).ok_or_else(|| {
            crate::model::Error::invalid(format!(
                "there is no source {}; {} were found",
                rank + 1,
                sources.len()
            ))
        })?;
        for (own, name) in [(true, "alone"), (false, "gone")] {
            let pattern = masked(&microscope.aperture(focus_z_m), &regions, |region| {
                (region == Some(source.region)) == own
            })
            .pattern(microscope.trusted_theta_deg(focus_z_m));
            let dome = Dome { pattern, distance_m: 3.0, relative };
            let mut cut = dome.cut(0.0);
            cut.title = format!("Source {} {name}, {} at 3 m", rank + 1, dome.unit());
            sheet.charts.push(cut);
            sheet.dome.get_or_insert(dome);
        }
    }
    let entry = |source: &Source| {
        placed(
            source.position.xy(),
            json!({"z_mm": to_mm(source.position.z_m), "power_dbm": dbm(source.power_w), "change_if_gone_db": change_db(source)}),
        )
    };
    let json = json!({
        "trp_dbm": dbm(total_w), "sources": sources.iter().map(entry).collect::<Vec<_>>(), "freq_hz": plane.freq_hz,
        "focus_z_mm": to_mm(focus_z_m), "resolution_mm": to_mm(resolution_m), "relative": relative,
    });
    Ok(Outcome { chosen: Some(focus_z_m), ..Outcome::new(sheet, json) })
}
