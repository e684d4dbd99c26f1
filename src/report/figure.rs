//! Maps and charts as plain data, so that the window and the report draw the same thing.

use super::colour::{LIMIT, Rgb, SERIES};
use crate::analysis::levels::highest;
use crate::analysis::slices::SlicePlane;
use crate::model::assembly::Assembly;
use crate::model::geometry::Lattice;
use crate::model::side::Side;
use crate::model::units::{LevelUnit, db, trimmed, with_prefix};
use crate::model::{Area, Xy};
use ndarray::Array2;
use std::sync::Arc;

/// How far below its peak a map in dB reaches.
const SPAN_DB: f64 = 30.0;
/// Maps on one scale reach further, so that the weaker one still shows.
const SHARED_SPAN_DB: f64 = 40.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Palette {
    Level,
    /// Cyclic.
    Phase,
    /// Neutral at zero.
    Signed,
    /// A colour for each family, with no scale. See [`Palette::family_value`].
    Families,
}

impl Palette {
    /// The whole part is the family's index, and the rest its strength, from 0 to 1.
    pub fn family_value(family: usize, strength: f64) -> f64 {
        if strength > 0.0 { family as f64 + strength.min(0.999) } else { f64::NAN }
    }

    pub fn has_scale(self) -> bool {
        self != Self::Families
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    pub fn around(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        values
            .into_iter()
            .filter(|value| value.is_finite())
            .map(|value| Self { low: value, high: value })
            .reduce(Self::union)
    }

    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn symmetric(reach: f64) -> Self {
        Self { low: -reach, high: reach }
    }

    /// 0 at the low end and 1 at the high one.
    pub fn share(self, value: f64) -> f64 {
        if self.high > self.low { (value - self.low) / (self.high - self.low) } else { 0.5 }
    }

    /// About `count` round numbers within the range.
    pub fn ticks(self, count: f64) -> Vec<f64> {
        let rough = (self.high - self.low) / count.max(1.0);
        if !(rough > 0.0 && rough.is_finite()) {
            return vec![self.low];
        }
        let decade = 10f64.powf(rough.log10().floor());
        let step =
            decade * [1.0, 2.0, 5.0].into_iter().find(|factor| decade * factor >= rough).unwrap_or(10.0);
        let first = (self.low / step - 1e-9).ceil();
        (0..200)
            .map(|index| (first + f64::from(index)) * step)
            .take_while(|tick| *tick <= self.high + 1e-9 * step)
            .collect()
    }
}

/// A number for an axis or a readout, with no more digits than it needs.
pub fn short(value: f64) -> String {
    if value == 0.0 || (1e-3..1e5).contains(&value.abs()) {
        trimmed(value, if value.abs() < 0.1 { 4 } else { 3 })
    } else {
        with_prefix(value, "", 2).trim_end().to_owned()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Mark {
    /// A ranked place.
    Numbered {
        at: Xy,
        number: usize,
    },
    /// A current.
    Arrow {
        from: Xy,
        to: Xy,
    },
    /// A magnetic moment.
    Bar {
        from: Xy,
        to: Xy,
    },
    /// Something upright. `size` runs from 0 to 1.
    Dot {
        at: Xy,
        size: f64,
    },
    Path {
        points: Vec<Xy>,
        label: String,
    },
    Circle {
        centre: Xy,
        radius_m: f64,
        label: String,
    },
}

impl Mark {
    pub fn outline(area: Area, label: impl Into<String>) -> Self {
        let Area { min, max } = area;
        Self::Path {
            points: vec![
                Xy::new(min.x_m, max.y_m),
                max,
                Xy::new(max.x_m, min.y_m),
                min,
                Xy::new(min.x_m, max.y_m),
            ],
            label: label.into(),
        }
    }

    /// The board's outline, and its cables as far as a map of it might reach.
    pub fn of_assembly(assembly: &Assembly) -> Vec<Self> {
        const SHOWN_M: f64 = 0.06;
        let mut marks: Vec<Self> = assembly.board.map(|board| Self::outline(board, "")).into_iter().collect();
        for (index, cable) in assembly.cables.iter().enumerate().filter(|(_, cable)| cable.path.len() > 1) {
            let shown = cable.with_length(cable.length_m().min(SHOWN_M));
            marks.push(Self::Path {
                points: shown.path.iter().map(|point| point.xy()).collect(),
                label: String::new(),
            });
            marks.push(Self::Circle {
                centre: cable.path[0].xy(),
                radius_m: 0.002,
                label: format!("Cable {}", index + 1),
            });
        }
        marks
    }

    /// A corner of an outline, or the middle of a trace's longest piece: traces often share an end.
    pub fn label_place(points: &[Xy]) -> Option<Xy> {
        if points.first() == points.last() {
            return points.first().copied();
        }
        let longest =
            points.windows(2).max_by(|a, b| a[0].distance_m(a[1]).total_cmp(&b[0].distance_m(b[1])))?;
        Some(Xy::new(longest[0].x_m.midpoint(longest[1].x_m), longest[0].y_m.midpoint(longest[1].y_m)))
    }

    pub fn ranked(places: impl IntoIterator<Item = Xy>) -> Vec<Self> {
        places.into_iter().enumerate().map(|(index, at)| Self::Numbered { at, number: index + 1 }).collect()
    }
}

#[derive(Clone, Debug)]
pub struct Map {
    pub title: String,
    pub lattice: Lattice,
    /// In `unit`; NaN where there is no value.
    pub values: Arc<Array2<f64>>,
    pub unit: &'static str,
    pub palette: Palette,
    pub range: Range,
    pub marks: Vec<Mark>,
    /// Whether its coordinates are the board's.
    pub on_board: bool,
    pub side: Side,
    /// Which coordinates run across and up.
    pub plane: SlicePlane,
}

impl Map {
    pub fn new(
        title: impl Into<String>,
        lattice: Lattice,
        values: Array2<f64>,
        unit: &'static str,
        palette: Palette,
    ) -> Self {
        let found = Range::around(values.iter().copied()).unwrap_or(Range { low: 0.0, high: 1.0 });
        let range = match palette {
            Palette::Phase => Range::symmetric(180.0),
            Palette::Signed => Range::symmetric(found.high.max(-found.low)),
            Palette::Level if unit.starts_with("dB") => {
                Range { low: found.low.clamp(found.high - SPAN_DB, found.high - 1.0), ..found }
            }
            Palette::Level | Palette::Families => Range { low: 0.0, ..found },
        };
        let values = Arc::new(values);
        Self {
            title: title.into(),
            lattice,
            values,
            unit,
            palette,
            range,
            side: Side::Front,
            marks: Vec::new(),
            on_board: true,
            plane: SlicePlane::Xy,
        }
    }

    /// Without a unit, the levels are in dB below the peak.
    pub fn of_levels(
        title: impl Into<String>,
        lattice: Lattice,
        magnitudes: &Array2<f64>,
        unit: Option<LevelUnit>,
    ) -> Self {
        let peak = highest(magnitudes);
        let values = magnitudes.mapv(|magnitude| match unit {
            Some(unit) => unit.level(magnitude),
            None => db(magnitude / peak),
        });
        Self::new(title, lattice, values, unit.map_or("dB (relative)", LevelUnit::symbol), Palette::Level)
    }

    /// A vertical map has no photo under it.
    pub fn in_plane(self, plane: SlicePlane) -> Self {
        Self { plane, on_board: self.on_board && plane == SlicePlane::Xy, ..self }
    }

    pub fn axis_names(&self) -> [&'static str; 2] {
        let [across, up, _] = self.plane.axes();
        [across.name(), up.name()]
    }

    pub fn marked(self, marks: Vec<Mark>) -> Self {
        Self { marks, ..self }
    }

    /// The area of the cells, which reach half a step past the outer nodes.
    pub fn extent(&self) -> Area {
        Area {
            min: self.lattice.at(-0.5, -0.5),
            max: self.lattice.at(self.lattice.columns as f64 - 0.5, self.lattice.rows as f64 - 0.5),
        }
    }

    pub fn readout(&self, at: Xy) -> Option<String> {
        let value =
            Some(self.values[self.lattice.nearest_row_column(at)?]).filter(|value| value.is_finite())?;
        if !self.palette.has_scale() {
            return None;
        }
        Some(if self.unit.starts_with(['d', '°']) {
            format!("{value:.1} {}", self.unit)
        } else {
            format!("{} {}", short(value), self.unit)
        })
    }

    /// The row and the column through a place.
    pub fn cuts(&self, through: Xy) -> Option<[Series; 2]> {
        let (row, column) = self.lattice.nearest_row_column(through)?;
        let along_x = |(column, &value)| [self.lattice.place((row, column)).x_m * 1e3, value];
        let along_y = |(row, &value)| [self.lattice.place((row, column)).y_m * 1e3, value];
        Some([
            Series::line(
                format!("Along {}", self.axis_names()[0]),
                self.values.row(row).into_iter().enumerate().map(along_x),
            ),
            Series::line(
                format!("Along {}", self.axis_names()[1]),
                self.values.column(column).into_iter().enumerate().map(along_y),
            ),
        ])
    }
}

/// Puts maps on one colour scale, reaching down from the highest peak.
pub fn share_range(maps: &mut [Map]) {
    let Some(all) = maps.iter().map(|map| map.range).reduce(Range::union) else { return };
    let is_db = maps[0].palette == Palette::Level && maps[0].unit.starts_with("dB");
    let low = if is_db { all.low.max(all.high - SHARED_SPAN_DB) } else { all.low };
    for map in maps {
        map.range = Range { low, ..all };
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stroke {
    Line,
    /// A line that others may run along, and must not hide.
    Broad,
    Points,
    Limit,
    /// A thin grey line that is not in the legend.
    Guide,
    /// A shaded convex polygon.
    Shade,
    /// The series' name, written at its point.
    Label,
}

#[derive(Clone, Debug)]
pub struct Series {
    pub name: String,
    pub points: Vec<[f64; 2]>,
    pub stroke: Stroke,
    /// In place of the next of the usual colours.
    pub colour: Option<Rgb>,
}

impl Series {
    pub fn new(name: impl Into<String>, stroke: Stroke, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self {
            name: name.into(),
            stroke,
            colour: None,
            points: points.into_iter().filter(|point| point.iter().all(|v| v.is_finite())).collect(),
        }
    }

    pub fn line(name: impl Into<String>, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self::new(name, Stroke::Line, points)
    }

    pub fn coloured(self, colour: Rgb) -> Self {
        Self { colour: Some(colour), ..self }
    }

    pub fn is_in_legend(&self) -> bool {
        !matches!(self.stroke, Stroke::Guide | Stroke::Shade | Stroke::Label)
    }

    pub fn width(&self) -> f32 {
        if self.stroke == Stroke::Broad { 4.0 } else { 1.6 }
    }

    /// A few frequencies are separate tones, and a line between them would mislead.
    pub fn spectrum(
        name: impl Into<String>,
        freqs_hz: &[f64],
        levels: impl IntoIterator<Item = f64>,
    ) -> Self {
        Self::new(
            name,
            if freqs_hz.len() < 12 { Stroke::Points } else { Stroke::Line },
            freqs_hz.iter().zip(levels).map(|(f, level)| [*f, level]),
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Across {
    Plain(&'static str),
    Frequency,
    LogFrequency,
    /// No axes, and one scale for x and y.
    Polar,
}

impl Across {
    /// Where a value of x is drawn.
    pub fn place(self, x: f64) -> f64 {
        if self == Self::LogFrequency { x.log10() } else { x }
    }

    pub fn value(self, place: f64) -> f64 {
        if self == Self::LogFrequency { 10f64.powf(place) } else { place }
    }

    pub fn title(self) -> &'static str {
        if let Self::Plain(title) = self { title } else { "" }
    }

    pub fn label(self, place: f64) -> String {
        if let Self::Plain(_) | Self::Polar = self {
            short(place)
        } else {
            with_prefix(self.value(place) * (1.0 + 1e-9), "Hz", 3)
        }
    }

    pub fn ticks(self, places: Range, count: f64) -> Vec<f64> {
        let decades = places.high - places.low;
        match self {
            Self::LogFrequency if decades < 0.7 => {
                Range { low: self.value(places.low), high: self.value(places.high) }
                    .ticks(count)
                    .into_iter()
                    .map(f64::log10)
                    .collect()
            }
            Self::LogFrequency => {
                let within = if decades * 3.0 > count { &[1.0f64][..] } else { &[1.0, 2.0, 5.0] };
                (0..14)
                    .flat_map(|decade| within.iter().map(move |factor| f64::from(decade) + factor.log10()))
                    .filter(|place| (places.low..=places.high).contains(place))
                    .collect()
            }
            _ => places.ticks(count),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Chart {
    pub title: String,
    pub across: Across,
    pub up: String,
    pub series: Vec<Series>,
}

impl Chart {
    pub fn new(title: impl Into<String>, across: Across, up: impl Into<String>, series: Vec<Series>) -> Self {
        Self { title: title.into(), across, up: up.into(), series }
    }

    /// For each series. One without a colour is drawn in grey.
    pub fn colours(&self) -> Vec<Option<Rgb>> {
        let mut usual = SERIES.iter().cycle();
        let colour = |series: &Series| match series.stroke {
            _ if series.colour.is_some() => series.colour,
            Stroke::Limit => Some(LIMIT),
            _ if series.is_in_legend() => usual.next().copied(),
            _ => None,
        };
        self.series.iter().map(colour).collect()
    }
}
