//! A scan on another plane.

use super::wording::{channel_names, level_map};
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::levels::{Component, Selection};
use crate::analysis::plane::{Plane, to_scan};
use crate::analysis::propagate::{descent_warning, propagate};
use crate::model::units::{MM, format_frequency, format_mm, to_mm};
use crate::model::{Progress, Quantity, Result, Scan};
use crate::report::sheet::Sheet;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PropagateOptions {
    pub to_z_m: f64,
    pub gain_cap_db: Option<f64>,
}

impl Default for PropagateOptions {
    fn default() -> Self {
        Self { to_z_m: 20.0 * MM, gain_cap_db: None }
    }
}

pub struct Moved {
    pub scan: Scan,
    gain_cap_db: Option<f64>,
    /// The largest at any frequency.
    doubt: f64,
}

#[derive(Serialize)]
struct Json {
    points: usize,
    channels: Vec<String>,
    z_mm: f64,
    gain_cap_db: Option<f64>,
}

impl Question for PropagateOptions {
    fn about(&self) -> About {
        let purpose = "Moves the scan to another height. Going down sharpens it, as far as the noise allows.";
        About { name: "Propagate", purpose, button: None }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let scan = inputs.scan(progress)?;
        let bin = scan.choose_frequency(inputs.freq_hz())?;
        let moved = propagated(&scan, &[bin], self)?;
        let json = Json {
            points: moved.scan.positions().len(),
            channels: channel_names(&moved.scan),
            z_mm: to_mm(self.to_z_m),
            gain_cap_db: moved.gain_cap_db,
        };
        let outcome = Outcome::new(sheet(&scan, bin, &moved, self.to_z_m), json);
        Ok(Outcome { scan: Some(Arc::new(moved.scan)), chosen: moved.gain_cap_db, ..outcome })
    }
}

/// Each field that the scan holds is moved by itself; one that it lacks is derived where it can be.
pub fn propagated(scan: &Scan, bins: &[usize], options: &PropagateOptions) -> Result<Moved> {
    let held = scan.quantities();
    let mut gain_cap_db = None;
    let mut doubt: f64 = 0.0;
    let mut planes_by_bin = Vec::new();
    for &bin in bins {
        let mut own = Vec::new();
        let mut derived = Vec::new();
        for &quantity in &held {
            let moved =
                propagate(&Plane::of(scan, bin, Some(quantity))?, options.to_z_m, options.gain_cap_db)?;
            gain_cap_db = gain_cap_db.or(moved.gain_cap_db);
            doubt = doubt.max(moved.doubt.unwrap_or(0.0));
            let mut planes = moved.planes.into_iter();
            own.extend(planes.next());
            derived.extend(planes.filter(|plane| !held.contains(&plane.quantity())));
        }
        own.append(&mut derived);
        planes_by_bin.push(own);
    }
    let freqs_hz = bins.iter().map(|&bin| scan.freqs_hz()[bin]).collect();
    let name = format!("{} at {}", scan.name, format_mm(options.to_z_m));
    let mut scan = to_scan(scan, freqs_hz, &planes_by_bin)?.named(name);
    scan.provenance.warnings.extend(descent_warning(doubt));
    Ok(Moved { scan, gain_cap_db, doubt })
}

fn sheet(scan: &Scan, bin: usize, moved: &Moved, z_m: f64) -> Sheet {
    let height = format_mm(z_m);
    let title = format!("Field at z = {height} and {}", format_frequency(scan.freqs_hz()[bin]));
    let mut sheet = Sheet::new(title, scan.provenance.simulated);
    sheet.maps.push(level_map("As scanned", scan, &Selection::at(scan, bin)));
    for quantity in moved.scan.quantities() {
        let selection = Selection { component: Component::Total(quantity), ..Selection::at(&moved.scan, 0) };
        sheet.maps.push(level_map(
            format!("Total {} at z = {height}", quantity.name()),
            &moved.scan,
            &selection,
        ));
    }
    sheet.fact("Components", channel_names(&moved.scan).join(", "));
    if let Some(cap_db) = moved.gain_cap_db {
        sheet.fact("Evanescent gain", format!("up to {cap_db:.0} dB"));
    }
    sheet.warn_all(descent_warning(moved.doubt));
    if let [Quantity::Field(field)] = moved.scan.quantities()[..] {
        sheet.warn(format!(
            "{} is not derived: that needs both tangential components, \
             and a height that is not tiny against the wavelength.",
            field.other().name()
        ));
    }
    sheet
}
