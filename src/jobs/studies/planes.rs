//! A scan on another plane, or freed of its probe.

use super::{Inputs, Outcome, level_map};
use crate::analysis::levels::{Component, Selection, index_of_max, node_of_max};
use crate::analysis::plane::{Plane, to_scan};
use crate::analysis::propagate;
use crate::model::units::{format_frequency, format_mm, to_mm};
use crate::model::{Error, Field, Progress, Quantity, Result, Scan};
use crate::report::figure::{Across, Chart, Series, share_range};
use crate::report::sheet::Sheet;
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::sync::Arc;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PropagateOptions {
    pub to_z_m: f64,
    pub gain_cap_db: Option<f64>,
}

pub struct Moved {
    pub scan: Scan,
    gain_cap_db: Option<f64>,
}

/// Each field that the scan holds is moved by itself; one that it lacks is derived where it can be.
pub fn propagated(scan: &Scan, bins: &[usize], options: &PropagateOptions) -> Result<Moved> {
    let mut gain_cap_db = None;
    let mut at_bin = |&bin: &usize| {
        let (mut own, mut derived) = (Vec::new(), Vec::new());
        for quantity in scan.quantities() {
            let moved = propagate::propagate(
                &Plane::of(scan, bin, Some(quantity))?,
                options.to_z_m,
                options.gain_cap_db,
            )?;
            gain_cap_db = gain_cap_db.or(moved.gain_cap_db);
            let mut planes = moved.planes.into_iter();
            own.extend(planes.next());
            derived.extend(planes.filter(|plane| !scan.quantities().contains(&plane.quantity())));
        }
        own.append(&mut derived);
        Ok(own)
    };
    let planes = bins.iter().map(&mut at_bin).collect::<Result<Vec<_>>>()?;
    let moved = to_scan(scan, bins.iter().map(|&bin| scan.freqs_hz()[bin]).collect(), &planes)?;
    Ok(Moved { scan: moved.named(format!("{} at {}", scan.name, format_mm(options.to_z_m))), gain_cap_db })
}

pub(super) fn propagate(inputs: &Inputs, options: &PropagateOptions) -> Result<Outcome> {
    let (scan, bin) = (inputs.scan()?, inputs.bin()?);
    let Moved { scan: moved, gain_cap_db } = propagated(scan, &[bin], options)?;
    let height = format_mm(options.to_z_m);
    let mut sheet = Sheet::new(
        format!("Field at z = {height} and {}", format_frequency(scan.freqs_hz()[bin])),
        scan.provenance.simulated,
    );
    sheet.maps.push(level_map("As scanned", scan, &Selection::at(scan, bin)));
    for quantity in moved.quantities() {
        let selection = Selection { component: Component::Total(quantity), ..Selection::at(&moved, 0) };
        sheet.maps.push(level_map(format!("Total {} at z = {height}", quantity.name()), &moved, &selection));
    }
    let channels: Vec<String> = moved.channels().map(|channel| channel.to_string()).collect();
    sheet.fact("Components", channels.join(", "));
    if let Some(cap_db) = gain_cap_db {
        sheet.fact("Evanescent gain", format!("up to {cap_db:.0} dB"));
    }
    if let [Quantity::Field(field)] = moved.quantities()[..] {
        let other = Field::other(field).name();
        sheet.warn_all([format!("{other} is not derived: that needs both tangential components, and a height that is not tiny against the wavelength.")]);
    }
    let json = json!({"points": moved.positions().len(), "channels": channels, "z_mm": to_mm(options.to_z_m), "gain_cap_db": gain_cap_db});
    Ok(Outcome { scan: Some(Arc::new(moved)), chosen: gain_cap_db, ..Outcome::new(sheet, json) })
}

pub(super) fn compensation(inputs: &Inputs, progress: &Progress) -> Result<Outcome> {
    let recipe = inputs.recipe.as_ref().ok_or_else(|| Error::invalid("this needs a scan"))?;
    let (after, before) =
        (recipe.compensated(true)?.corrected(progress)?, recipe.compensated(false)?.corrected(progress)?);
    let strongest = || index_of_max(&crate::analysis::levels::board_spectrum(&after)).unwrap_or(0);
    let bin =
        inputs.freq_hz.map_or_else(|| Ok(strongest()), |freq_hz| after.choose_frequency(Some(freq_hz)))?;
    let mut sheet = Sheet::new(
        format!("Probe compensation at {}", format_frequency(after.freqs_hz()[bin])),
        after.provenance.simulated,
    );
    // Only what both have is compared: the probe's two orientations.
    let tangential = |scan: &Scan, title: &str| {
        let plane = Plane::of(scan, bin, None)?;
        let magnitudes =
            Plane { components: [plane.components[0].clone(), plane.components[1].clone(), None], ..plane }
                .magnitudes();
        Ok::<_, Error>(crate::report::figure::Map::of_levels(
            title,
            plane.lattice,
            &magnitudes,
            Some(crate::model::units::LevelUnit::usual_for(plane.quantity())),
        ))
    };
    sheet.maps = vec![
        tangential(&before, "Before: x and y by the factor alone")?,
        tangential(&after, "After: x and y compensated")?,
    ];
    share_range(&mut sheet.maps);
    let peak = sheet.maps[1].lattice.place(node_of_max(&sheet.maps[1].values).unwrap_or_default());
    for (axis, title) in ["x (mm)", "y (mm)"].into_iter().enumerate() {
        let cut = |map: usize, name: &str| {
            Some(Series { name: name.into(), ..sheet.maps[map].cuts(peak)?[axis].clone() })
        };
        let series = [cut(0, "Before"), cut(1, "After")].into_iter().flatten().collect();
        sheet.charts.push(Chart::new(
            "Cut through the peak",
            Across::Plain(title),
            sheet.maps[0].unit,
            series,
        ));
    }
    sheet.warn_all(after.provenance.warnings.clone());
    let json = json!({"points": after.positions().len(), "channels": after.channels().map(|channel| channel.to_string()).collect::<Vec<_>>()});
    Ok(Outcome { scan: Some(after), ..Outcome::new(sheet, json) })
}
