//! What a test house would read, against a limit.

use super::far_field::suits_plane_waves;
use super::fit::usual_model;
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::dipoles::radiation::{Radiator, footprint};
use crate::analysis::esm::{Microscope, Optics};
use crate::analysis::far_field;
use crate::analysis::grid::Gridding;
use crate::analysis::hotspots::{self, spectral_peaks};
use crate::analysis::levels::{Selection, board_spectrum, index_of_max, strongest_of_stretches};
use crate::analysis::margins::{Emission, Margin, Site};
use crate::analysis::plane::Plane;
use crate::model::dipole_model::{DipoleModel, DipoleSet};
use crate::model::error::require;
use crate::model::limit::{Limit, Standard};
use crate::model::units::{format_frequency, trimmed};
use crate::model::{Progress, Quantity, Remedy, Result, Scan, Xy};
use crate::report::figure::{Across, Chart, Series, Stroke};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};

const MOST_FITS: usize = 8;
const MOST_PLANES: usize = 200;
/// A fit takes about as long as this many plane-wave estimates.
const PLANES_PER_FIT: usize = 21;
const MOST_SUSPECTS: usize = 6;
/// A fit that misses its held-out points by this share is doubtful.
const DOUBTFUL_FIT: f64 = 0.5;
/// Finding a level's source takes an image, so only the worst levels get one.
const BLAMED: usize = 8;
const BLAMED_OVER_LIMIT: usize = 40;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// Plane waves where the scan spans a wavelength; below that, dipoles fitted at the spectrum's peaks.
    #[default]
    Auto,
    PlaneWaves,
    Model,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct MarginOptions {
    pub origin: Origin,
    pub limit: Limit,
    pub site: Site,
}

impl Default for MarginOptions {
    fn default() -> Self {
        Self {
            origin: Origin::Auto,
            limit: Standard::Cispr32B.limit(),
            site: Site { distance_m: 3.0, ground_reflection: false },
        }
    }
}

#[derive(Serialize)]
struct Json<'a> {
    limit: &'a str,
    distance_m: f64,
    worst_margin_db: Option<f64>,
    levels: Vec<LevelJson>,
}

#[derive(Serialize)]
struct LevelJson {
    freq_hz: f64,
    e_dbuv_m: f64,
    margin_db: Option<f64>,
    reliable: bool,
    source: Option<Xy>,
}

impl Question for MarginOptions {
    fn about(&self) -> About {
        let purpose = "The field that a test house would read, against a limit.";
        About { name: "Will it pass", purpose, button: None }
    }

    fn needs(&self) -> Needs {
        Needs { layout: true, model: self.origin == Origin::Model, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let margins = self.estimate(inputs, progress)?;
        let mut simulated = inputs.scan_if_any(progress)?.is_some_and(|scan| scan.provenance.simulated);
        simulated |= inputs.model().is_ok_and(|model| model.simulated);
        let level_json = |margin: &Margin| LevelJson {
            freq_hz: margin.emission.freq_hz,
            e_dbuv_m: margin.dbuv_m,
            margin_db: margin.margin_db,
            reliable: margin.emission.reliable,
            source: margin.emission.blame,
        };
        let json = Json {
            limit: &self.limit.name,
            distance_m: self.site.distance_m,
            worst_margin_db: margins[0].margin_db,
            levels: margins.iter().map(level_json).collect(),
        };
        Ok(Outcome::new(self.sheet(&margins, inputs, simulated), json))
    }
}

/// The places among which a model's radiation is shared out: the scan's hot spots, or its strongest dipoles.
fn suspects(scan: Option<&Scan>, set: &DipoleSet) -> Vec<Xy> {
    if let Some(scan) = scan
        && let Ok(bin) = scan.choose_frequency(Some(set.freq_hz))
    {
        let gridding = Gridding::for_display(scan, &scan.layers()[0]);
        let spots =
            hotspots::find(scan, &gridding, &Selection::at(scan, bin).levels(scan), hotspots::RANGE_DB);
        return spots.iter().take(MOST_SUSPECTS).map(|spot| spot.position.xy()).collect();
    }
    let mut dipoles = set.dipoles.clone();
    dipoles.sort_by(|a, b| b.strength(set.freq_hz).total_cmp(&a.strength(set.freq_hz)));
    let apart_m = footprint(set).width_m() / 4.0;
    let mut places: Vec<Xy> = Vec::new();
    for place in dipoles.iter().map(|dipole| dipole.position.xy()) {
        if places.len() < MOST_SUSPECTS && places.iter().all(|other| other.distance_m(place) > apart_m) {
            places.push(place);
        }
    }
    places
}

fn model_emission(model: &DipoleModel, set: &DipoleSet, scan: Option<&Scan>) -> Emission {
    let radiator = Radiator::of(model, set);
    Emission {
        freq_hz: set.freq_hz,
        far_v: radiator.pattern().strongest().total_v(),
        blame: radiator.loudest(&suspects(scan, set)),
        reliable: set.trust.held_out_error < DOUBTFUL_FIT && set.trust.blind_to.is_none(),
        blind_to: set.trust.blind_to,
    }
}

fn model_emissions(inputs: &Inputs, progress: &Progress) -> Result<Vec<Emission>> {
    let model = inputs.model()?;
    require!(
        !model.relative,
        "a margin needs a model of a calibrated field, and this one was fitted to volts"
    );
    let scan = inputs.scan_if_any(progress)?;
    let mut emissions = Vec::new();
    for (index, set) in model.frequencies.iter().enumerate() {
        progress.step(index, model.frequencies.len())?;
        emissions.push(model_emission(model, set, scan.as_deref()));
    }
    Ok(emissions)
}

fn scan_emissions(inputs: &Inputs, origin: Origin, progress: &Progress) -> Result<Vec<Emission>> {
    let scan = &*inputs.scan(progress)?;
    require!(
        scan.quantities()[0] != Quantity::Voltage,
        remedy: Remedy::ChooseProbe,
        "a margin needs a calibrated field, and this scan is in volts"
    );
    let spectrum = board_spectrum(scan);
    let freqs_hz = scan.freqs_hz();
    let by_waves = |bin: &usize| origin == Origin::PlaneWaves || suits_plane_waves(scan, freqs_hz[*bin]);
    let bins: Vec<usize> = match inputs.freq_hz() {
        Some(freq_hz) => vec![scan.choose_frequency(Some(freq_hz))?],
        None => (0..freqs_hz.len()).filter(|&bin| spectrum[bin] > 0.0).collect(),
    };
    let (waves, mut fitted): (Vec<usize>, Vec<usize>) = bins.into_iter().partition(by_waves);
    if fitted.len() > MOST_FITS {
        fitted = spectral_peaks(&spectrum, usize::MAX);
        fitted.retain(|bin| !by_waves(bin));
        fitted.truncate(MOST_FITS);
    }
    let waves = strongest_of_stretches(&spectrum, &waves, MOST_PLANES);
    let work = waves.len() + PLANES_PER_FIT * fitted.len();
    let mut emissions = Vec::new();
    for (index, &bin) in waves.iter().enumerate() {
        progress.step(index, work)?;
        let freq_hz = freqs_hz[bin];
        let far_v = far_field::of_plane(&Plane::of(scan, bin, None)?)?.strongest().total_v();
        let reliable = suits_plane_waves(scan, freq_hz);
        emissions.push(Emission { freq_hz, far_v, blame: None, blind_to: None, reliable });
    }
    for (index, &bin) in fitted.iter().enumerate() {
        progress.step(waves.len() + PLANES_PER_FIT * index, work)?;
        let model = usual_model(scan, bin, &progress.part())?;
        emissions.push(model_emission(&model, &model.frequencies[0], Some(scan)));
    }
    Ok(emissions)
}

fn rank_of_highest(margins: &[Margin]) -> Option<usize> {
    index_of_max(&margins.iter().map(|margin| margin.dbuv_m).collect::<Vec<_>>())
}

/// Finds the sources of the worst plane-wave levels.
fn blame_by_imaging(scan: &Scan, margins: &mut [Margin], progress: &Progress) -> Result<()> {
    let highest = rank_of_highest(margins);
    for (rank, margin) in margins.iter_mut().enumerate() {
        let is_over = margin.margin_db.is_some_and(|margin_db| margin_db < 0.0);
        let matters = rank < BLAMED || Some(rank) == highest || (rank < BLAMED_OVER_LIMIT && is_over);
        let emission = &mut margin.emission;
        if matters && emission.reliable && emission.blame.is_none() {
            let plane = Plane::of(scan, scan.nearest_frequency(emission.freq_hz), None)?;
            let microscope = Microscope::new(plane, Optics::default())?;
            let (_, sources) = microscope.sources(microscope.plane.z_m.min(0.0), &[], &progress.part())?;
            emission.blame = sources.first().map(|source| source.position.xy());
        }
    }
    Ok(())
}

impl MarginOptions {
    /// Worst first, and then the levels that the limit does not cover, highest first.
    fn estimate(&self, inputs: &Inputs, progress: &Progress) -> Result<Vec<Margin>> {
        require!((0.1..1e4).contains(&self.site.distance_m), "the distance must be at least 0.1 m");
        let emissions = match self.origin {
            Origin::Model => model_emissions(inputs, progress)?,
            Origin::Auto | Origin::PlaneWaves => scan_emissions(inputs, self.origin, progress)?,
        };
        require!(!emissions.is_empty(), "the scan has no peak to estimate");
        let mut margins: Vec<Margin> =
            emissions.into_iter().map(|emission| self.site.margin(emission, &self.limit)).collect();
        let room_db = |margin: &Margin| margin.margin_db.unwrap_or(f64::INFINITY);
        margins.sort_by(|a, b| room_db(a).total_cmp(&room_db(b)).then(b.dbuv_m.total_cmp(&a.dbuv_m)));
        if self.origin != Origin::Model {
            blame_by_imaging(&*inputs.scan(progress)?, &mut margins, progress)?;
        }
        Ok(margins)
    }

    fn sheet(&self, margins: &[Margin], inputs: &Inputs, simulated: bool) -> Sheet {
        let distance = trimmed(self.site.distance_m, 2);
        let mut sheet =
            Sheet::new(format!("Will it pass {} at {distance} m? An estimate", self.limit.name), simulated);
        add_verdict(&mut sheet, margins, inputs);
        let floor = if self.site.ground_reflection {
            "a metal floor, the board at 0.8 m and the antenna scanned from 1 to 4 m"
        } else {
            "free space"
        };
        let board = "The bare board, without cables or enclosure";
        sheet
            .fact("Assumes", format!("{board}; steady tones; its strongest ray toward the antenna; {floor}"));
        if let Some(spot) = margins.iter().find_map(|margin| margin.emission.blind_to) {
            sheet.warn(format!("Some levels are doubtful. {}", spot.warning()));
        }
        if margins.iter().any(|margin| !margin.emission.reliable && margin.emission.blind_to.is_none()) {
            sheet.warn(
                "Doubtful levels come from a scan under a wavelength across, \
                 or from a fit that misses its held-out points by half.",
            );
        }
        sheet.table(self.table(margins, inputs));
        sheet.charts.push(self.chart(margins));
        sheet
    }

    fn table(&self, margins: &[Margin], inputs: &Inputs) -> Table {
        let row = |margin: &Margin| {
            let at =
                |distance_m| Site { distance_m, ..self.site }.margin(margin.emission, &self.limit).dbuv_m;
            let part = margin.emission.blame.and_then(|place| inputs.layout().part_near(place));
            vec![
                Cell::mhz(margin.emission.freq_hz),
                Cell::number(at(3.0), 1),
                Cell::number(at(10.0), 1),
                Cell::number(margin.margin_db.unwrap_or(f64::NAN), 1),
                Cell::text(part.map_or_else(|| blamed(margin, inputs), String::from)),
            ]
        };
        let headings = ["MHz", "At 3 m", "At 10 m", "Margin dB", "Source"];
        Table::new("Levels in dBµV/m, worst first", &headings, margins.iter().map(row))
    }

    fn chart(&self, margins: &[Margin]) -> Chart {
        let distance_m = self.site.distance_m;
        let top_hz = 1.2 * margins.iter().map(|margin| margin.emission.freq_hz).fold(1e9, f64::max);
        let bands = self.limit.bands.iter().filter(|band| band.from_hz < top_hz);
        let line = bands
            .flat_map(|band| [band.from_hz, band.to_hz.min(top_hz)].map(|f| [f, band.level_at(distance_m)]));
        let mut series = vec![Series::new(&self.limit.name, Stroke::Limit, line)];
        for (name, reliable) in [("Estimate", true), ("Doubtful", false)] {
            let own = margins.iter().filter(|margin| margin.emission.reliable == reliable);
            let points =
                Series::new(name, Stroke::Points, own.map(|margin| [margin.emission.freq_hz, margin.dbuv_m]));
            if !points.points.is_empty() {
                series.push(points);
            }
        }
        Chart::new(
            format!("Estimated field at {} m", trimmed(distance_m, 2)),
            Across::LogFrequency,
            "dBµV/m",
            series,
        )
    }
}

fn blamed(margin: &Margin, inputs: &Inputs) -> String {
    margin.emission.blame.map(|place| inputs.name_of(place)).unwrap_or_default()
}

fn add_verdict(sheet: &mut Sheet, margins: &[Margin], inputs: &Inputs) {
    let worst = &margins[0];
    let Some(margin_db) = worst.margin_db else {
        sheet.fact("Worst margin", "None: the limit covers none of these frequencies");
        return;
    };
    let side = if margin_db < 0.0 { "over" } else { "under" };
    let frequency = format_frequency(worst.emission.freq_hz);
    sheet.fact("Worst margin", format!("{:.1} dB {side} the limit at {frequency}", margin_db.abs()));
    sheet.fact("Source to blame", blamed(worst, inputs));
    let highest = &margins[rank_of_highest(margins).unwrap_or(0)];
    if highest.margin_db.is_none() {
        sheet.warn(format!(
            "The highest level, {:.1} dBµV/m at {} from {}, lies outside this limit's range.",
            highest.dbuv_m,
            format_frequency(highest.emission.freq_hz),
            blamed(highest, inputs)
        ));
    }
}
