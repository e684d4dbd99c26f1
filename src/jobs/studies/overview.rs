//! What a scan holds, where it is strongest, and whether it is good enough.

use super::{Inputs, Outcome, level_map, placed};
use crate::analysis::adequacy;
use crate::analysis::grid::Gridding;
use crate::analysis::hotspots::{self, HotSpot};
use crate::analysis::levels::{Component, Fold, Selection, spectrum};
use crate::model::error::require;
use crate::model::layout::Layout;
use crate::model::units::{LevelUnit, format_count, format_frequency, format_mm, to_mm};
use crate::model::{Channel, Result, Scan};
use crate::report::figure::{Across, Chart, Mark, Range, Series};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use serde_json::json;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct HotSpotOptions {
    pub channel: Option<Channel>,
    pub from_hz: Option<f64>,
    pub to_hz: Option<f64>,
    pub fold: Fold,
    pub range_db: f64,
}

impl Default for HotSpotOptions {
    fn default() -> Self {
        Self { channel: None, from_hz: None, to_hz: None, fold: Fold::Peak, range_db: hotspots::RANGE_DB }
    }
}

pub fn describe(scan: &Scan) -> Outcome {
    let mut sheet = Sheet::new(&scan.name, scan.provenance.simulated);
    let channels: Vec<String> = scan.channels().map(|channel| channel.to_string()).collect();
    sheet.fact("Points", format_count(scan.positions().len()));
    if let (Some(area), Some(heights)) = (scan.area(), Range::around(scan.positions().iter().map(|p| p.z_m)))
    {
        sheet.fact("Area", format!("{} to {}", area.min, area.max));
        sheet.fact(
            "Height",
            if heights.high - heights.low < 1e-6 {
                format_mm(heights.low)
            } else {
                format!("{} to {}", format_mm(heights.low), format_mm(heights.high))
            },
        );
    }
    sheet.fact("Frequencies", scan.frequency_choices());
    sheet.fact(
        "Channels",
        format!("{}, {} phase", channels.join(", "), if scan.has_phase() { "with" } else { "without" }),
    );
    scan.provenance.instruments.iter().for_each(|identity| sheet.fact("Instrument", identity));
    sheet.warn_all(scan.provenance.warnings.clone());
    let json = json!({
        "name": scan.name, "points": scan.positions().len(), "freqs_hz": scan.freqs_hz(), "channels": channels,
        "has_phase": scan.has_phase(), "instruments": scan.provenance.instruments,
    });
    Outcome::new(sheet, json)
}

pub fn hot_spot_table(spots: &[HotSpot], unit: LevelUnit, layout: &Layout) -> Table {
    let row = |(index, spot): (usize, &HotSpot)| {
        let level = if unit.is_db() {
            Cell::number(unit.level(spot.magnitude), 1)
        } else {
            Cell::Number(format!("{:.2e}", spot.magnitude))
        };
        let part = Cell::text(layout.part_near(spot.position.xy()).unwrap_or_default());
        vec![
            Cell::rank(index),
            Cell::mm(spot.position.x_m),
            Cell::mm(spot.position.y_m),
            Cell::mhz(spot.freq_hz),
            level,
            part,
        ]
    };
    Table::new(
        "Hot spots",
        &["No.", "x mm", "y mm", "MHz", unit.symbol(), "Part"],
        spots.iter().enumerate().map(row),
    )
}

pub(super) fn hot_spots(inputs: &Inputs, options: &HotSpotOptions) -> Result<Outcome> {
    let scan = inputs.scan()?;
    let freqs_hz = scan.freqs_hz();
    let first = freqs_hz.partition_point(|&f| options.from_hz.is_some_and(|from_hz| f < from_hz));
    let end = freqs_hz.partition_point(|&f| options.to_hz.is_none_or(|to_hz| f <= to_hz));
    require!(first < end, "the scan has nothing in that band; it has {}", scan.frequency_choices());
    let component = options.channel.map_or(Component::usual_for(scan), Component::One);
    require!(!component.tracks(scan).is_empty(), "the scan has no channel {}", component.name());
    let bins = if inputs.freq_hz.is_some() { inputs.bin()?..=inputs.bin()? } else { first..=end - 1 };
    let (selection, points) =
        (Selection { component, bins, fold: options.fold }, scan.layers().swap_remove(0));
    let spots = hotspots::find(
        scan,
        &Gridding::for_display(scan, &points),
        &selection.levels(scan),
        options.range_db,
    );
    let unit = LevelUnit::usual_for(component.quantity());
    let mut sheet = Sheet::new(format!("Hot spots: {}", selection.describe(scan)), scan.provenance.simulated);
    sheet.maps.push(
        level_map(selection.describe(scan), scan, &selection)
            .marked(Mark::ranked(spots.iter().map(|spot| spot.position.xy()))),
    );
    let series = |name: String, points: &[usize]| {
        Series::spectrum(
            name,
            freqs_hz,
            spectrum(scan, component, points).into_iter().map(|magnitude| unit.level(magnitude)),
        )
    };
    let mut all = vec![series("Board maximum".into(), &points)];
    all.extend(
        spots
            .iter()
            .take(3)
            .enumerate()
            .map(|(index, spot)| series(format!("Hot spot {}", index + 1), &[spot.point])),
    );
    sheet
        .charts
        .extend((freqs_hz.len() > 1).then(|| Chart::new("Spectra", Across::Frequency, unit.symbol(), all)));
    sheet.table(hot_spot_table(&spots, unit, &inputs.layout));
    let entry = |spot: &HotSpot| {
        let place = spot.position.xy();
        placed(
            place,
            json!({"z_mm": to_mm(spot.position.z_m), "freq_hz": spot.freq_hz, "level_db": unit.level(spot.magnitude), "unit": unit.symbol(), "part": inputs.layout.part_near(place)}),
        )
    };
    Ok(Outcome::new(sheet, json!({"hotspots": spots.iter().map(entry).collect::<Vec<_>>()})))
}

pub(super) fn adequacy(inputs: &Inputs) -> Result<Outcome> {
    let (scan, bin) = (inputs.scan()?, inputs.bin()?);
    let checks = adequacy::check(scan, bin);
    let mut sheet = Sheet::new(
        format!("Scan quality at {}", format_frequency(scan.freqs_hz()[bin])),
        scan.provenance.simulated,
    );
    let row = |check: &adequacy::Check| {
        vec![
            Cell::text(check.topic),
            Cell::text(if check.remedy.is_some() { "Change" } else { "Good" }),
            Cell::text(&check.finding),
        ]
    };
    sheet.table(Table::new("Checks", &["Check", "Verdict", "Finding"], checks.iter().map(row)));
    let entries: Vec<_> = checks
        .iter()
        .map(
            |check| json!({"check": check.topic, "passed": check.remedy.is_none(), "finding": check.finding}),
        )
        .collect();
    Ok(Outcome { checks, ..Outcome::new(sheet, json!({"checks": entries})) })
}
