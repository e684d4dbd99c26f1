//! Where the near field is strongest.

use super::wording::slice_map;
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::hotspots::{self, HotSpot};
use crate::analysis::levels::{Component, Fold, Selection, spectrum};
use crate::analysis::slices::{SlicePlane, Slices};
use crate::model::error::require;
use crate::model::layout::Layout;
use crate::model::units::LevelUnit;
use crate::model::{Axis, Channel, Position, Progress, Result, Scan};
use crate::report::figure::{Across, Chart, Mark, Series};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};

const SPOTS_WITH_SPECTRA: usize = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct HotSpotOptions {
    pub channel: Option<Channel>,
    pub from_hz: Option<f64>,
    pub to_hz: Option<f64>,
    pub fold: Fold,
    pub range_db: f64,
    /// For a volume.
    pub plane: Option<SlicePlane>,
}

impl Default for HotSpotOptions {
    fn default() -> Self {
        Self {
            channel: None,
            from_hz: None,
            to_hz: None,
            fold: Fold::Peak,
            range_db: hotspots::RANGE_DB,
            plane: None,
        }
    }
}

#[derive(Serialize)]
struct Json<'a> {
    hotspots: Vec<SpotJson<'a>>,
}

#[derive(Serialize)]
struct SpotJson<'a> {
    #[serde(flatten)]
    position: Position,
    freq_hz: f64,
    level_db: f64,
    unit: &'static str,
    part: Option<&'a str>,
    net: Option<&'a str>,
}

impl Question for HotSpotOptions {
    fn about(&self) -> About {
        About { name: "Hot spots", purpose: "Where the near field is strongest.", button: None }
    }

    fn needs(&self) -> Needs {
        Needs { layout: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let scan = inputs.scan(progress)?;
        let selection = self.selection(&scan, inputs.freq_hz())?;
        let levels = selection.levels(&scan);
        let slices = Slices::of(&scan, self.plane);
        let spots = slices.hot_spots(&scan, &levels, self.range_db);

        let unit = LevelUnit::usual_for(selection.component.quantity());
        let title = selection.describe(&scan);
        let mut sheet = Sheet::new(format!("Hot spots: {title}"), scan.provenance.simulated);
        let shown = &slices.layers[slices.strongest(&levels)];
        let in_view = spots.iter().enumerate().filter(|(_, spot)| shown.contains(&spot.point));
        let marks = in_view
            .map(|(index, spot)| Mark::Numbered { at: slices.plane.place(spot.position), number: index + 1 });
        sheet.maps.push(slice_map(Some(unit), title, &slices, &levels).marked(marks.collect()));
        if scan.freqs_hz().len() > 1 {
            sheet.charts.push(spectra(&scan, selection.component, &slices.layers.concat(), &spots));
        }
        if hotspots::lacks_an_orientation(&levels) {
            sheet.warn(
                "Not every orientation is measured, and one alone shows a source as up to four lobes. \
                 Where one is missing, only the strongest peak is listed. \
                 Finish the scan, or choose one channel.",
            );
        } else if is_one_tangential_channel(&scan, selection.component) && spots.len() > 1 {
            sheet.warn(
                "One orientation shows a source as up to four lobes, \
                 so neighbouring hot spots may be one source.",
            );
        }
        sheet.table(hot_spot_table(&spots, unit, inputs.layout(), slices.has_depth()));
        let spot_json = |spot: &HotSpot| SpotJson {
            position: spot.position,
            freq_hz: spot.freq_hz,
            level_db: unit.level(spot.magnitude),
            unit: unit.symbol(),
            part: inputs.layout().part_near(spot.position.xy()),
            net: inputs.layout().net_near(spot.position.xy()),
        };
        Ok(Outcome::new(sheet, Json { hotspots: spots.iter().map(spot_json).collect() }))
    }
}

impl HotSpotOptions {
    fn selection(&self, scan: &Scan, freq_hz: Option<f64>) -> Result<Selection> {
        let freqs_hz = scan.freqs_hz();
        let first = freqs_hz.partition_point(|&f| self.from_hz.is_some_and(|from_hz| f < from_hz));
        let end = freqs_hz.partition_point(|&f| self.to_hz.is_none_or(|to_hz| f <= to_hz));
        require!(first < end, "the scan has nothing in that band; it has {}", scan.frequency_choices());
        let component = self.channel.map_or(Component::usual_for(scan), Component::One);
        require!(!component.tracks(scan).is_empty(), "the scan has no channel {}", component.name());
        let mut bins = first..=end - 1;
        if freq_hz.is_some() {
            let bin = scan.choose_frequency(freq_hz)?;
            bins = bin..=bin;
        }
        Ok(Selection { component, bins, fold: self.fold })
    }
}

fn is_one_tangential_channel(scan: &Scan, component: Component) -> bool {
    match component.tracks(scan)[..] {
        [track] => matches!(scan.tracks()[track].channel.axis(), Some(Axis::X | Axis::Y)),
        _ => false,
    }
}

fn spectra(scan: &Scan, component: Component, points: &[usize], spots: &[HotSpot]) -> Chart {
    let unit = LevelUnit::usual_for(component.quantity());
    let series = |name: String, points: &[usize]| {
        let levels = spectrum(scan, component, points).into_iter().map(|magnitude| unit.level(magnitude));
        Series::spectrum(name, scan.freqs_hz(), levels)
    };
    let mut all = vec![series("Board maximum".into(), points)];
    for (index, spot) in spots.iter().take(SPOTS_WITH_SPECTRA).enumerate() {
        all.push(series(format!("Hot spot {}", index + 1), &[spot.point]));
    }
    Chart::new("Spectra", Across::Frequency, unit.symbol(), all)
}

pub fn hot_spot_table(spots: &[HotSpot], unit: LevelUnit, layout: &Layout, shows_z: bool) -> Table {
    let row = |(index, spot): (usize, &HotSpot)| {
        let level = if unit.is_db() {
            Cell::number(unit.level(spot.magnitude), 1)
        } else {
            Cell::Number(format!("{:.2e}", spot.magnitude))
        };
        let mut cells = vec![Cell::rank(index), Cell::mm(spot.position.x_m), Cell::mm(spot.position.y_m)];
        if shows_z {
            cells.push(Cell::mm(spot.position.z_m));
        }
        let place = spot.position.xy();
        cells.extend([
            Cell::mhz(spot.freq_hz),
            level,
            Cell::text(layout.part_near(place).unwrap_or_default()),
        ]);
        if !layout.nets.is_empty() {
            cells.push(Cell::text(layout.net_near(place).unwrap_or_default()));
        }
        cells
    };
    let mut headings = vec!["No.", "x mm", "y mm"];
    if shows_z {
        headings.push("z mm");
    }
    headings.extend(["MHz", unit.symbol(), "Part"]);
    if !layout.nets.is_empty() {
        headings.push("Net");
    }
    Table::new("Hot spots", &headings, spots.iter().enumerate().map(row))
}
