//! Which sources radiate.

use super::wording::{power_text, power_unit};
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::esm::{Microscope, Optics, Regions, Source, masked};
use crate::analysis::far_field::Aperture;
use crate::analysis::plane::Plane;
use crate::model::error::require;
use crate::model::units::{LevelUnit, dbm, format_frequency, format_mm, to_mm};
use crate::model::{Area, Field, Position, Progress, Quantity, Result, Scan, Xy};
use crate::report::figure::{Map, Mark};
use crate::report::patterns::Dome;
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use std::sync::{Arc, Mutex, PoisonError, Weak};

/// Further down, the focused image shows only ripple.
const IMAGE_SPAN_DB: f64 = 20.0;
const PATTERN_DISTANCE_M: f64 = 3.0;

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

/// The last microscope, so that refocusing skips the forward transform.
#[derive(Clone, Default)]
pub struct MicroscopeCache(Arc<Mutex<Option<Cached>>>);

struct Cached {
    scan: Weak<Scan>,
    bin: usize,
    optics: Optics,
    field: Option<Field>,
    microscope: Arc<Microscope>,
}

impl MicroscopeCache {
    fn get(&self, scan: &Arc<Scan>, bin: usize, options: &MicroscopyOptions) -> Result<Arc<Microscope>> {
        let MicroscopyOptions { optics, field, .. } = *options;
        let mut cache = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(cached) = &*cache
            && cached.scan.as_ptr() == Arc::as_ptr(scan)
            && cached.bin == bin
            && cached.optics == optics
            && cached.field == field
        {
            return Ok(cached.microscope.clone());
        }
        let plane = Plane::of(scan, bin, field.map(Quantity::Field))?;
        let microscope = Arc::new(Microscope::new(plane, optics)?);
        *cache =
            Some(Cached { scan: Arc::downgrade(scan), bin, optics, field, microscope: microscope.clone() });
        Ok(microscope)
    }
}

struct Focused {
    microscope: Arc<Microscope>,
    z_m: f64,
    /// Why the image cannot resolve the board, if so.
    too_coarse: Option<String>,
}

struct Found {
    regions: Regions,
    sources: Vec<Source>,
    total_w: f64,
    /// The power in the image, which leaves out what the window tapers away.
    imaged_w: f64,
}

impl Found {
    /// With one source nothing is left, and there is no figure.
    fn change_if_gone_db(&self, source: &Source) -> f64 {
        dbm(source.power_without_w) - dbm(self.imaged_w)
    }
}

#[derive(Serialize)]
struct Json {
    trp_dbm: f64,
    sources: Vec<SourceJson>,
    freq_hz: f64,
    focus_z_mm: f64,
    resolution_mm: f64,
    relative: bool,
}

#[derive(Serialize)]
struct SourceJson {
    #[serde(flatten)]
    position: Position,
    power_dbm: f64,
    change_if_gone_db: f64,
}

impl Question for MicroscopyOptions {
    fn about(&self) -> About {
        let purpose = "Keeps only the waves that leave the board, and focuses them on it. \
                       A strong hot spot may radiate little.";
        About { name: "Sources", purpose, button: None }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: true, layout: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, publish: Publish) -> Result<Outcome> {
        let scan = inputs.scan(progress)?;
        let microscope =
            inputs.cache.microscope.get(&scan, scan.choose_frequency(inputs.freq_hz())?, self)?;
        let focused = self.focus(microscope, progress)?;
        let mut sheet = image_sheet(&focused, &self.masks, scan.provenance.simulated);
        publish(Outcome { chosen: Some(focused.z_m), ..Outcome::interim(sheet.clone()) });

        let found = focused.find_sources(&self.masks, progress)?;
        add_sources(&mut sheet, &focused, &found, inputs);
        if let Some(rank) = self.pattern_of {
            add_patterns(&mut sheet, &focused, &found, rank)?;
        }
        Ok(Outcome { chosen: Some(focused.z_m), ..Outcome::new(sheet, json(&focused, &found)) })
    }
}

impl MicroscopyOptions {
    fn focus(&self, microscope: Arc<Microscope>, progress: &Progress) -> Result<Focused> {
        require!(self.focus_z_m.is_none_or(|z_m| z_m.abs() < 1e3), "the focus height is out of range");
        let too_coarse = microscope.resolution_warning(self.focus_z_m.unwrap_or(0.0));
        let z_m = match self.focus_z_m {
            Some(z_m) => z_m,
            None if too_coarse.is_some() => microscope.plane.z_m.min(0.0),
            None => microscope.autofocus(progress)?,
        };
        Ok(Focused { microscope, z_m, too_coarse })
    }
}

impl Focused {
    fn is_relative(&self) -> bool {
        !self.microscope.plane.calibrated
    }

    fn resolution_m(&self) -> f64 {
        self.microscope.resolution_m(self.z_m)
    }

    fn find_sources(&self, masks: &[Area], progress: &Progress) -> Result<Found> {
        let (regions, sources) = self.microscope.sources(self.z_m, masks, progress)?;
        let total_w = Aperture::of(&self.microscope.plane)?.power_w();
        let imaged_w = self.microscope.aperture(self.z_m).power_w();
        Ok(Found { regions, sources, total_w, imaged_w })
    }
}

fn image_sheet(focused: &Focused, masks: &[Area], simulated: bool) -> Sheet {
    let plane = &focused.microscope.plane;
    let unit = plane.calibrated.then(|| LevelUnit::usual_for(plane.quantity()));
    let mut sheet =
        Sheet::new(format!("Radiating sources at {}", format_frequency(plane.freq_hz)), simulated);
    sheet.warn_all(plane.caveats());
    let title = format!("Near field at z = {}", format_mm(plane.z_m));
    sheet.maps.push(Map::of_levels(title, plane.lattice, &plane.magnitudes(), unit));

    let image = focused.microscope.image(focused.z_m);
    let title = format!("Radiating part, focused at z = {}", format_mm(focused.z_m));
    let mut map = Map::of_levels(title, image.lattice, &image.magnitudes, unit);
    map.range.low = map.range.low.max(map.range.high - IMAGE_SPAN_DB);
    map.marks = masks.iter().map(|&mask| Mark::outline(mask, "")).collect();
    match &focused.too_coarse {
        Some(reason) => sheet.warn(reason.as_str()),
        None => map.marks.push(resolution_mark(plane.lattice.area(), focused.resolution_m())),
    }
    sheet.maps.push(map);
    sheet
}

/// A circle as wide as the resolution, just inside the lower left corner.
fn resolution_mark(area: Area, resolution_m: f64) -> Mark {
    let inset_m = 0.6 * resolution_m;
    let centre = Xy::new(area.min.x_m + inset_m, area.min.y_m + inset_m);
    Mark::Circle { centre, radius_m: resolution_m / 2.0, label: "resolution".into() }
}

fn add_sources(sheet: &mut Sheet, focused: &Focused, found: &Found, inputs: &Inputs) {
    sheet.fact("Radiated power", power_text(found.total_w, focused.is_relative()));
    if let Some(loudest) = found.sources.first() {
        sheet.fact("Radiates most", inputs.name_of(loudest.position.xy()));
    }
    for (index, _) in found.sources.iter().enumerate().filter(|(_, source)| !source.height_is_found) {
        sheet.warn(format!(
            "The height of source {} cannot be found: it is too wide to come to a focus. Its z is that of the image.",
            index + 1
        ));
    }
    sheet.fact("Resolution", format!("{:.1} mm", focused.resolution_m() * 1e3));
    sheet.maps[1].marks.extend(Mark::ranked(found.sources.iter().map(|source| source.position.xy())));
    let row = |(index, source): (usize, &Source)| {
        vec![
            Cell::rank(index),
            Cell::mm(source.position.x_m),
            Cell::mm(source.position.y_m),
            Cell::mm(source.position.z_m),
            Cell::number(dbm(source.power_w), 1),
            Cell::number(found.change_if_gone_db(source), 1),
            Cell::text(inputs.layout().part_near(source.position.xy()).unwrap_or_default()),
        ]
    };
    let headings = ["No.", "x mm", "y mm", "z mm", power_unit(focused.is_relative()), "If gone, dB", "Part"];
    sheet.table(Table::new(
        "Sources by radiated power",
        &headings,
        found.sources.iter().enumerate().map(row),
    ));
}

fn add_patterns(sheet: &mut Sheet, focused: &Focused, found: &Found, rank: usize) -> Result<()> {
    let count = found.sources.len();
    require!(rank < count, "there is no source {}; {count} were found", rank + 1);
    let own_region = Some(found.sources[rank].region);
    let aperture = focused.microscope.aperture(focused.z_m);
    for (keeps_own, name) in [(true, "alone"), (false, "gone")] {
        let part = masked(&aperture, &found.regions, |region| (region == own_region) == keeps_own);
        let pattern = part.pattern(focused.microscope.trusted_theta_deg(focused.z_m));
        let dome = Dome { pattern, distance_m: PATTERN_DISTANCE_M, relative: focused.is_relative() };
        let mut cut = dome.cut(0.0);
        cut.title = format!("Source {} {name}, {} at {PATTERN_DISTANCE_M} m", rank + 1, dome.unit());
        sheet.charts.push(cut);
        if keeps_own {
            sheet.dome = Some(dome);
        }
    }
    Ok(())
}

fn json(focused: &Focused, found: &Found) -> Json {
    let source_json = |source: &Source| SourceJson {
        position: source.position,
        power_dbm: dbm(source.power_w),
        change_if_gone_db: found.change_if_gone_db(source),
    };
    Json {
        trp_dbm: dbm(found.total_w),
        sources: found.sources.iter().map(source_json).collect(),
        freq_hz: focused.microscope.plane.freq_hz,
        focus_z_mm: to_mm(focused.z_m),
        resolution_mm: to_mm(focused.resolution_m()),
        relative: focused.is_relative(),
    }
}
