//! The far field, and what a test house would make of it.

use super::{Inputs, Outcome, placed, power_text};
use crate::analysis::dipoles::radiation::Radiator;
use crate::analysis::dipoles::{self, FitOptions};
use crate::analysis::esm::{Microscope, Optics};
use crate::analysis::far_field::{self, Pattern, dbuv_m};
use crate::analysis::grid::Gridding;
use crate::analysis::hotspots::{self, spectral_peaks};
use crate::analysis::levels::{Selection, board_spectrum, strongest_of_stretches};
use crate::analysis::margins::{Emission, Margin, Site};
use crate::analysis::plane::Plane;
use crate::model::dipole_model::{DipoleModel, DipoleSet};
use crate::model::error::require;
use crate::model::limit::{Limit, Standard};
use crate::model::units::{dbm, format_frequency, trimmed, wavelength_m};
use crate::model::{Progress, Quantity, Result, Scan, Xy};
use crate::report::figure::{Across, Chart, Series, Stroke};
use crate::report::patterns::Dome;
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use serde_json::json;

/// Plane waves need a scan at least this many wavelengths across.
const LEAST_APERTURE: f64 = 1.0;
const MOST_FITS: usize = 8;
const MOST_PLANES: usize = 200;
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
pub struct FarFieldOptions {
    pub from_model: bool,
    pub distance_m: f64,
    pub phi_deg: f64,
}

impl Default for FarFieldOptions {
    fn default() -> Self {
        Self { from_model: false, distance_m: 3.0, phi_deg: 0.0 }
    }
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

pub(super) fn suits_plane_waves(scan: &Scan, freq_hz: f64) -> bool {
    scan.has_phase()
        && scan
            .area()
            .is_some_and(|area| area.width_m().min(area.depth_m()) >= LEAST_APERTURE * wavelength_m(freq_hz))
}

pub(super) fn far_field(inputs: &Inputs, options: &FarFieldOptions) -> Result<Outcome> {
    require!((1e-3..1e9).contains(&options.distance_m), "the distance must be above zero");
    let mut sheet = Sheet::default();
    let (pattern, freq_hz, relative): (Pattern, f64, bool) = if options.from_model {
        let model = inputs.model()?;
        let set =
            model.at(inputs.freq_hz.filter(|_| inputs.scan.is_none() || model.frequencies.len() > 1))?;
        sheet.summary.simulated = model.simulated;
        sheet.warn_all(
            model.relative.then(|| "The model was fitted to uncalibrated volts: levels are relative."),
        );
        sheet.warn_all(set.trust.blind_to.map(|spot| spot.warning()));
        (Radiator::of(model, set).pattern(), set.freq_hz, model.relative)
    } else {
        let (scan, plane) = (inputs.scan()?, Plane::of(inputs.scan()?, inputs.bin()?, None)?);
        sheet.summary.simulated = scan.provenance.simulated;
        sheet.warn_all(plane.caveats());
        sheet.warn_all((!suits_plane_waves(scan, plane.freq_hz)).then(|| "The scan is less than a wavelength across, so its plane waves give a poor far field. Fit dipoles, and use the model's."));
        (far_field::of_plane(&plane)?, plane.freq_hz, !plane.calibrated)
    };
    let (distance, peak) = (trimmed(options.distance_m, 2), pattern.strongest());
    sheet.summary.title = format!("Far field at {distance} m and {}", format_frequency(freq_hz));
    sheet.fact("Radiated power", power_text(pattern.power_w, relative));
    let dome = Dome { pattern, distance_m: options.distance_m, relative };
    let peak_dbuv_m = dbuv_m(peak.total_v(), options.distance_m);
    let level = if relative { String::new() } else { format!("{peak_dbuv_m:.1} dBµV/m at ") };
    sheet.fact("Strongest ray", format!("{level}θ {}°, φ {}°", peak.theta_deg, peak.phi_deg));
    if dome.pattern.trusted_theta_deg < dome.pattern.last_theta_deg() {
        sheet.fact(
            "Trusted",
            format!("up to θ {:.0}°; beyond that it is shaded", dome.pattern.trusted_theta_deg),
        );
    }
    sheet.charts = vec![dome.cut(options.phi_deg), dome.cut(options.phi_deg + 90.0)];
    let json = json!({
        "trp_dbm": dbm(dome.pattern.power_w), "freq_hz": freq_hz, "distance_m": options.distance_m, "peak_dbuv_m": peak_dbuv_m,
        "trusted_theta_deg": dome.pattern.trusted_theta_deg, "relative": relative,
    });
    sheet.dome = Some(dome);
    Ok(Outcome::new(sheet, json))
}

/// The places among which a model's radiation is shared out: the scan's hot spots, or its strongest dipoles.
fn suspects(scan: Option<&Scan>, set: &DipoleSet) -> Vec<Xy> {
    if let Some((scan, bin)) =
        scan.and_then(|scan| Some((scan, scan.choose_frequency(Some(set.freq_hz)).ok()?)))
    {
        let spots = hotspots::find(
            scan,
            &Gridding::for_display(scan, &scan.layers()[0]),
            &Selection::at(scan, bin).levels(scan),
            hotspots::RANGE_DB,
        );
        return spots.iter().take(6).map(|spot| spot.position.xy()).collect();
    }
    let mut dipoles = set.dipoles.clone();
    dipoles.sort_by(|a, b| b.strength(set.freq_hz).total_cmp(&a.strength(set.freq_hz)));
    let apart_m = dipoles::radiation::footprint(set).width_m() / 4.0;
    let mut places: Vec<Xy> = Vec::new();
    for place in dipoles.iter().map(|dipole| dipole.position.xy()) {
        places.extend(
            (places.len() < 6 && places.iter().all(|other| other.distance_m(place) > apart_m))
                .then_some(place),
        );
    }
    places
}

fn model_emission(model: &DipoleModel, set: &DipoleSet, scan: Option<&Scan>) -> Emission {
    let radiator = Radiator::of(model, set);
    Emission {
        freq_hz: set.freq_hz,
        far_v: radiator.pattern().strongest().total_v(),
        blame: radiator.loudest(&suspects(scan, set)),
        reliable: set.trust.held_out_error < 0.5 && set.trust.blind_to.is_none(),
        blind_to: set.trust.blind_to,
    }
}

/// A grid fit over a ground plane at z = 0, for a frequency at which plane waves fail.
pub(super) fn usual_model(scan: &Scan, bin: usize, progress: &Progress) -> Result<DipoleModel> {
    let lowest_m = scan.positions().iter().map(|p| p.z_m).fold(f64::INFINITY, f64::min);
    let options = FitOptions {
        source_z_m: FitOptions::default().source_z_m.min(lowest_m / 4.0),
        ..FitOptions::default()
    };
    Ok(dipoles::model(scan, &options, vec![dipoles::fit(scan, bin, &options, progress, &drop)?.set]))
}

fn scan_emissions(inputs: &Inputs, origin: Origin, progress: &Progress) -> Result<Vec<Emission>> {
    let scan = inputs.scan()?;
    require!(
        scan.quantities()[0] != Quantity::Voltage,
        remedy: crate::model::Remedy::ChooseProbe,
        "a margin needs a calibrated field, and this scan is in volts"
    );
    let (spectrum, freqs_hz) = (board_spectrum(scan), scan.freqs_hz());
    let by_waves = |bin: usize| origin == Origin::PlaneWaves || suits_plane_waves(scan, freqs_hz[bin]);
    let mut bins: Vec<usize> = if inputs.freq_hz.is_some() {
        vec![inputs.bin()?]
    } else {
        (0..freqs_hz.len()).filter(|&bin| spectrum[bin] > 0.0).collect()
    };
    let mut fitted: Vec<usize> = bins.iter().copied().filter(|&bin| !by_waves(bin)).collect();
    if fitted.len() > MOST_FITS {
        fitted = spectral_peaks(&spectrum, usize::MAX)
            .into_iter()
            .filter(|&bin| !by_waves(bin))
            .take(MOST_FITS)
            .collect();
    }
    bins.retain(|&bin| by_waves(bin));
    let bins = strongest_of_stretches(&spectrum, &bins, MOST_PLANES);
    let mut emissions = Vec::new();
    for (index, &bin) in bins.iter().chain(&fitted).enumerate() {
        progress.step(index + 20 * index.saturating_sub(bins.len()), bins.len() + 21 * fitted.len())?;
        emissions.push(if by_waves(bin) {
            let far_v = far_field::of_plane(&Plane::of(scan, bin, None)?)?.strongest().total_v();
            Emission {
                freq_hz: freqs_hz[bin],
                far_v,
                blame: None,
                blind_to: None,
                reliable: suits_plane_waves(scan, freqs_hz[bin]),
            }
        } else {
            let model = usual_model(scan, bin, &progress.part())?;
            model_emission(&model, &model.frequencies[0], Some(scan))
        });
    }
    Ok(emissions)
}

pub(super) fn margins(inputs: &Inputs, options: &MarginOptions, progress: &Progress) -> Result<Outcome> {
    let (site, limit, scan) = (options.site, &options.limit, inputs.scan.as_deref());
    require!((0.1..1e4).contains(&site.distance_m), "the distance must be at least 0.1 m");
    let mut sheet = Sheet::new(
        format!("Will it pass {} at {} m? An estimate", limit.name, trimmed(site.distance_m, 2)),
        scan.is_some_and(|scan| scan.provenance.simulated),
    );
    let mut emissions = if options.origin == Origin::Model {
        let model = inputs.model()?;
        require!(
            !model.relative,
            "a margin needs a model of a calibrated field, and this one was fitted to volts"
        );
        sheet.summary.simulated |= model.simulated;
        let each = |(index, set)| {
            progress.step(index, model.frequencies.len()).map(|()| model_emission(model, set, scan))
        };
        model.frequencies.iter().enumerate().map(each).collect::<Result<Vec<_>>>()?
    } else {
        scan_emissions(inputs, options.origin, progress)?
    };
    require!(!emissions.is_empty(), "the scan has no peak to estimate");
    emissions.sort_by(|a, b| a.freq_hz.total_cmp(&b.freq_hz));
    let mut margins: Vec<Margin> = emissions.iter().map(|&emission| site.margin(emission, limit)).collect();
    let chart = margin_chart(&margins, limit, site.distance_m);
    let urgency = |margin: &Margin| margin.margin_db.unwrap_or(1e3 - margin.dbuv_m);
    margins.sort_by(|a, b| urgency(a).total_cmp(&urgency(b)));
    let highest = crate::analysis::levels::index_of_max(
        &margins.iter().map(|margin| margin.dbuv_m).collect::<Vec<_>>(),
    );
    for (rank, margin) in margins.iter_mut().enumerate() {
        if let Some(scan) = scan.filter(|_| {
            margin.emission.blame.is_none()
                && margin.emission.reliable
                && options.origin != Origin::Model
                && (rank < BLAMED
                    || Some(rank) == highest
                    || (rank < BLAMED_OVER_LIMIT && urgency(margin) < 0.0))
        }) {
            let microscope = Microscope::new(
                Plane::of(scan, scan.nearest_frequency(margin.emission.freq_hz), None)?,
                Optics::default(),
            )?;
            margin.emission.blame = microscope
                .sources(microscope.plane.z_m.min(0.0), &[], &progress.part())?
                .1
                .first()
                .map(|source| source.position.xy());
        }
    }

    let worst = margins[0];
    let blamed = |margin: &Margin| margin.emission.blame.map_or(String::new(), |place| inputs.name_of(place));
    match worst.margin_db {
        Some(margin_db) => {
            let verdict = if margin_db < 0.0 { "over" } else { "under" };
            sheet.fact(
                "Worst margin",
                format!(
                    "{:.1} dB {verdict} the limit at {}",
                    margin_db.abs(),
                    format_frequency(worst.emission.freq_hz)
                ),
            );
            sheet.fact("Source to blame", blamed(&worst));
        }
        None => sheet.fact("Worst margin", "None: the limit covers none of these frequencies"),
    }
    if let Some(top) =
        highest.map(|rank| margins[rank]).filter(|top| top.margin_db.is_none() && worst.margin_db.is_some())
    {
        sheet.warn_all([format!(
            "The highest level, {:.1} dBµV/m at {} from {}, lies outside this limit's range.",
            top.dbuv_m,
            format_frequency(top.emission.freq_hz),
            blamed(&top)
        )]);
    }
    let floor = if site.ground_reflection {
        "a metal floor, the board at 0.8 m and the antenna scanned from 1 to 4 m"
    } else {
        "free space"
    };
    sheet.fact("Assumes", format!("The bare board, without cables or enclosure; steady tones; its strongest ray toward the antenna; {floor}"));
    sheet.warn_all(
        margins
            .iter()
            .find_map(|margin| margin.emission.blind_to)
            .map(|spot| format!("Some levels are doubtful. {}", spot.warning())),
    );
    sheet.warn_all(margins.iter().any(|margin| !margin.emission.reliable && margin.emission.blind_to.is_none()).then(|| "Doubtful levels come from a scan under a wavelength across, or from a fit that misses its held-out points by half."));
    let at =
        |margin: &Margin, distance_m: f64| Site { distance_m, ..site }.margin(margin.emission, limit).dbuv_m;
    let row = |margin: &Margin| {
        let cells = [at(margin, 3.0), at(margin, 10.0), margin.margin_db.unwrap_or(f64::NAN)]
            .map(|level| Cell::number(level, 1));
        let source = margin
            .emission
            .blame
            .and_then(|place| inputs.layout.part_near(place))
            .map_or_else(|| blamed(margin), String::from);
        [vec![Cell::mhz(margin.emission.freq_hz)], cells.to_vec(), vec![Cell::text(source)]].concat()
    };
    sheet.table(Table::new(
        "Levels in dBµV/m, worst first",
        &["MHz", "At 3 m", "At 10 m", "Margin dB", "Source"],
        margins.iter().map(row),
    ));
    sheet.charts.push(chart);
    let entry = |margin: &Margin| {
        json!({
            "freq_hz": margin.emission.freq_hz, "e_dbuv_m": margin.dbuv_m, "margin_db": margin.margin_db, "reliable": margin.emission.reliable,
            "source": margin.emission.blame.map(|place| placed(place, json!({}))),
        })
    };
    let json = json!({"limit": limit.name, "distance_m": site.distance_m, "worst_margin_db": worst.margin_db, "levels": margins.iter().map(entry).collect::<Vec<_>>()});
    Ok(Outcome::new(sheet, json))
}

fn margin_chart(margins: &[Margin], limit: &Limit, distance_m: f64) -> Chart {
    let top_hz = margins.iter().map(|margin| margin.emission.freq_hz).fold(1e9, f64::max) * 1.2;
    let bands = limit.bands.iter().filter(|band| band.from_hz < top_hz);
    let mut series = vec![Series::new(
        &limit.name,
        Stroke::Limit,
        bands.flat_map(|band| [band.from_hz, band.to_hz.min(top_hz)].map(|f| [f, band.level_at(distance_m)])),
    )];
    for (name, reliable) in [("Estimate", true), ("Doubtful", false)] {
        let points = margins
            .iter()
            .filter(|margin| margin.emission.reliable == reliable)
            .map(|margin| [margin.emission.freq_hz, margin.dbuv_m]);
        series.extend(
            Some(Series::new(name, Stroke::Points, points)).filter(|series| !series.points.is_empty()),
        );
    }
    Chart::new(
        format!("Estimated field at {} m", trimmed(distance_m, 2)),
        Across::LogFrequency,
        "dBµV/m",
        series,
    )
}
