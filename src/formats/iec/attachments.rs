//! What an IEC file holds beside its samples. A fault in these is a warning: the scan still opens.

use super::{Part, list};
use crate::formats::archive::Bundle;
use crate::formats::gather::Cause;
use crate::formats::{PlacedPhoto, photo};
use crate::model::corrections::Corrections;
use crate::model::curve::{Curve, CurvePoint};
use crate::model::photo::{Landmark, Pixel};
use crate::model::probe::{ChainPart, Gain, Probe, ProbeMethod};
use crate::model::{Field, Quantity, Scan, Unstated, Warning, Xy};

fn curve(part: &Part, parent: &str, levels: &str) -> Result<Curve, Cause> {
    let freqs_hz = part.frequencies_hz(parent)?;
    let levels = list(levels)?;
    if freqs_hz.len() != levels.len() {
        return Err(format!("it has {} values for {} frequencies", levels.len(), freqs_hz.len()));
    }
    let points: Vec<CurvePoint> = freqs_hz
        .into_iter()
        .zip(levels)
        .map(|(freq_hz, db)| CurvePoint { freq_hz, db, phase_deg: 0.0 })
        .collect();
    Curve::try_from(points).map_err(|cause| cause.to_string())
}

fn probe(part: &Part) -> Result<Option<Probe>, Cause> {
    let of_factor = |child: &str| {
        ["perf_factor", "probe_factor"]
            .iter()
            .find_map(|name| part.document.text(&format!("probe/{name}/{child}")))
    };
    let Some(levels) = of_factor("list") else { return Ok(None) };
    let table = curve(part, "probe", levels)?;
    if table.points().iter().all(|point| point.db == 0.0) {
        return Err("it is 0 dB throughout, which marks an uncalibrated probe".into());
    }
    let unit = of_factor("unit").unwrap_or_default();
    let (field, factor) = match unit.to_lowercase().replace("db", "").replace(['(', ')', ' '], "").as_str() {
        "ohm.m" => (Field::H, table.inverted()),
        "m" => (Field::E, table.inverted()),
        "s/m" | "a/m" => (Field::H, table),
        "/m" | "1/m" | "v/m" => (Field::E, table),
        _ => return Err(format!("its unit '{unit}' does not say which way it runs")),
    };
    Ok(Some(Probe {
        name: part.document.text("probe/name").unwrap_or("Imported probe").into(),
        date: part.document.text("date").unwrap_or_default().into(),
        ..Probe::new(field, ProbeMethod::VendorTable, factor)
    }))
}

pub(super) fn corrections(parts: &[Part], scan: &mut Scan) -> Corrections {
    let gain =
        parts[0].document.text("setup/transducer/gain").filter(|_| scan.quantities() == [Quantity::Voltage]);
    let calibration = || -> Result<Corrections, Cause> {
        let Some(first) = probe(&parts[0])?.filter(|_| scan.quantities() == [Quantity::Voltage]) else {
            return Ok(Corrections::default());
        };
        if parts
            .iter()
            .any(|part| !probe(part).is_ok_and(|own| own.is_some_and(|own| own.factor == first.factor)))
        {
            return Err("it differs among the components".into());
        }
        if scan.freqs_hz().iter().all(|&freq_hz| first.factor.at(freq_hz).is_none()) {
            return Err(format!("it covers only {}", first.factor.band()));
        }
        let gain = gain.map(|levels| curve(&parts[0], "setup/transducer", levels)).transpose()?;
        let chain = gain
            .into_iter()
            .map(|gain| ChainPart { name: "Transducer".into(), gain: Gain::Table(gain) })
            .collect();
        Ok(Corrections { probe: Some(first), chain, ..Corrections::default() })
    };
    let corrections = calibration().unwrap_or_else(|cause| {
        scan.provenance.warnings.push(format!("The file's probe factor is not applied: {cause}.").into());
        Corrections::default()
    });
    if gain.is_some() && corrections.chain.is_empty() {
        scan.provenance
            .warnings
            .push("Levels are those at the receiver: the transducer's gain is not taken out.".into());
    }
    corrections
}

/// The offsets are taken to be the photo's lower left corner.
pub(super) fn photo(part: &Part, bundle: &mut Bundle, scan: &mut Scan) -> Option<PlacedPhoto> {
    let name = part.document.text("component/image/path")?;
    let mut place = || -> Result<(PlacedPhoto, f64), Cause> {
        let photo = bundle
            .read(&(part.prefix.clone() + name))
            .and_then(|bytes| photo::decode(bytes.into()))
            .map_err(|cause| cause.to_string())?;
        let unit_m = part.unit_m("component/image/unit")?;
        let length_m = |child: &str| {
            Ok::<_, Cause>(part.length_m(&format!("component/image/{child}"), unit_m)?.unwrap_or(0.0))
        };
        let corner = Xy::new(length_m("xoffset")?, length_m("yoffset")?);
        let width_m = length_m("xsize")?;
        let depth_m = length_m("ysize")?;
        let landmark = |[across, up]: [f64; 2]| Landmark {
            pixel: Pixel {
                right_px: across * f64::from(photo.width_px),
                down_px: (1.0 - up) * f64::from(photo.height_px),
            },
            board: Xy::new(corner.x_m + across * width_m, corner.y_m + up * depth_m),
        };
        let landmarks = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]
            .into_iter()
            .filter(|_| width_m > 0.0 && depth_m > 0.0)
            .map(landmark)
            .collect();
        Ok((PlacedPhoto { photo, landmarks }, width_m))
    };
    match place() {
        Ok((photo, width_m)) => {
            if scan.area().is_some_and(|area| width_m > 0.0 && area.width_m() > 4.0 * width_m) {
                let text = "The points span far more than the photo: their unit may be wrong.";
                scan.provenance.warnings.push(Warning::assuming(text, Unstated::LengthUnit));
            }
            Some(photo)
        }
        Err(cause) => {
            scan.provenance.warnings.push(format!("The photo was left out: {cause}.").into());
            None
        }
    }
}
