//! Emission source microscopy: the radiating waves alone, brought to a focus on the board.
//!
//! Peaks that are not side lobes become sources. Each owns the image nearest to it, or its mask.

use super::far_field::{Aperture, trusted_theta_deg};
use super::hotspots::{between_nodes, between_samples, peaks};
use super::levels::{index_of_max, node_of_max};
use super::plane::Plane;
use crate::model::error::require;
use crate::model::geometry::{Lattice, RowColumn};
use crate::model::scan::{Sample, to_phasor, to_sample};
use crate::model::units::{format_mm, wavelength_m};
use crate::model::{Area, Error, Phasor, Position, Progress, Result, Xy, memory};
use crate::physics::fft::{self, BandLimited};
use crate::physics::plane_wave::{Padded, Wave};
use crate::physics::{cross, energy};
use ndarray::{Array2, Zip};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

const RANGE_DB: f64 = 20.0;
/// A source that seems to lie up by the scan is believed only if it is 1 dB stronger there than at the focus.
const DISTINCT_FOCUS: f64 = 1.26;
const MOST_SOURCES: usize = 12;
/// The side lobes of a peak of 1 stay under this times (π·distance / resolution)^-1.5, the decay of
/// an Airy pattern.
const SIDE_LOBE_BOUND: f64 = 3.5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Window {
    None,
    /// Tapers the outer tenth of each side.
    Tukey,
    Hann,
}

impl Window {
    fn weight(self, index: usize, count: usize) -> f64 {
        let from_edge = (index.min(count - 1 - index) as f64 + 0.5) / count as f64;
        let taper = match self {
            Self::None => return 1.0,
            Self::Tukey => 0.1,
            Self::Hann => 0.5,
        };
        (PI / 2.0 * (from_edge / taper).min(1.0)).sin().powi(2)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Optics {
    pub padding: f64,
    pub window: Window,
}

impl Default for Optics {
    fn default() -> Self {
        Self { padding: 2.0, window: Window::None }
    }
}

/// One radiating plane wave of the scan.
struct Beam {
    /// Signed bin numbers of the padded spectrum.
    bin: [isize; 2],
    wave: Wave,
    tangential: [Phasor; 2],
}

#[derive(Clone, Copy, Debug)]
pub struct Source {
    /// At the height where it is sharpest, or at the focus if that height cannot be found.
    pub position: Position,
    pub height_is_found: bool,
    pub power_w: f64,
    /// The power of everything else.
    pub power_without_w: f64,
    /// Which of the regions it is.
    pub region: usize,
}

/// How the image is shared out among the sources.
#[derive(Clone, Debug)]
pub enum Regions {
    /// Each place belongs to the nearest peak.
    Nearest(Vec<Xy>),
    Masks(Vec<Area>),
}

impl Regions {
    fn count(&self) -> usize {
        match self {
            Self::Nearest(peaks) => peaks.len(),
            Self::Masks(masks) => masks.len(),
        }
    }

    fn of(&self, place: Xy) -> Option<usize> {
        match self {
            Self::Nearest(peaks) => {
                let range = |index: usize| {
                    (peaks[index].x_m - place.x_m).powi(2) + (peaks[index].y_m - place.y_m).powi(2)
                };
                (0..peaks.len()).min_by(|&a, &b| range(a).total_cmp(&range(b)))
            }
            Self::Masks(masks) => masks.iter().position(|mask| mask.contains(place)),
        }
    }
}

pub struct Image {
    pub lattice: Lattice,
    pub magnitudes: Array2<f64>,
}

impl Image {
    fn top_near(&self, node: RowColumn) -> Xy {
        between_nodes(&self.lattice, self.magnitudes.view(), node)
    }

    /// The peaks that are not side lobes of stronger ones.
    fn main_lobes(&self, resolution_m: f64) -> Vec<Xy> {
        let reach = PI / resolution_m;
        let mut nodes: Vec<RowColumn> = Vec::new();
        for node in peaks(self.magnitudes.view(), 1.0, RANGE_DB) {
            let side_lobe = |&other: &RowColumn| {
                let distance_m = self.lattice.place(other).distance_m(self.lattice.place(node));
                self.magnitudes[other] * SIDE_LOBE_BOUND * (reach * distance_m).powf(-1.5)
            };
            if nodes.len() < MOST_SOURCES && self.magnitudes[node] > nodes.iter().map(side_lobe).sum() {
                nodes.push(node);
            }
        }
        nodes.into_iter().map(|node| self.top_near(node)).collect()
    }

    fn peak_within(&self, mask: Area) -> Result<Xy> {
        let inside = Zip::indexed(&self.magnitudes).map_collect(|node, &magnitude| {
            if mask.contains(self.lattice.place(node)) { magnitude } else { f64::NAN }
        });
        match node_of_max(&inside) {
            Some(node) => Ok(self.top_near(node)),
            None => Err(Error::invalid("a mask lies outside the scan, or between its points")),
        }
    }
}

/// A scan's radiating spectrum, ready to be focused at any height.
pub struct Microscope {
    pub plane: Plane,
    padded: Padded,
    beams: Vec<Beam>,
}

impl Microscope {
    pub fn new(plane: Plane, optics: Optics) -> Result<Self> {
        require!((1.0..=16.0).contains(&optics.padding), "the padding must lie between 1 and 16");
        let lattice = plane.lattice;
        let area = plane.lattice.area();
        // A small scan needs more padding, or hardly a bin would radiate.
        let for_bins = 6.0 * wavelength_m(plane.freq_hz) / area.width_m().min(area.depth_m());
        let affordable = 512.0 / lattice.columns.max(lattice.rows) as f64;
        let padded = Padded::new(lattice, optics.padding.max(for_bins.min(affordable)));
        memory::reserve(padded.outer.len() as f64 * 250.0, "use less padding")?;
        let weights = Array2::from_shape_fn(lattice.shape(), |(row, column)| {
            optics.window.weight(column, lattice.columns) * optics.window.weight(row, lattice.rows)
        });
        let spectra = plane.tangential()?.map(|mut values| {
            values.zip_mut_with(&weights, |value, weight| *value *= weight);
            padded.spectrum(&values)
        });
        let Lattice { columns, rows, .. } = padded.outer;
        let waves = padded.waves(plane.wavenumber());
        let beam = |((row, column), &wave): (RowColumn, &Wave)| Beam {
            bin: [fft::signed_bin(column, columns), fft::signed_bin(row, rows)],
            wave,
            tangential: spectra
                .each_ref()
                .map(|spectrum| spectrum[(row, column)] / padded.outer.len() as f64),
        };
        let beams = waves.indexed_iter().filter(|(_, wave)| wave.radiates()).map(beam).collect();
        Ok(Self { beams, plane, padded })
    }

    pub fn trusted_theta_deg(&self, focus_z_m: f64) -> f64 {
        trusted_theta_deg(&self.plane, focus_z_m)
    }

    /// λ / (2·sin θ), with θ the half angle of the aperture.
    pub fn resolution_m(&self, focus_z_m: f64) -> f64 {
        let area = self.plane.lattice.area();
        let half_angle = (area.width_m().min(area.depth_m()) / 2.0).atan2((self.plane.z_m - focus_z_m).abs());
        wavelength_m(self.plane.freq_hz) / (2.0 * half_angle.sin())
    }

    pub fn resolution_warning(&self, focus_z_m: f64) -> Option<String> {
        let area = self.plane.lattice.area();
        let resolution_m = self.resolution_m(focus_z_m);
        (resolution_m > 0.5 * area.width_m().min(area.depth_m())).then(|| {
            format!(
                "At this frequency microscopy resolves only {}, too coarse for this board, and its power is \
                 unreliable. It works above a few GHz; here, fit dipoles.",
                format_mm((resolution_m * 1e3).round() / 1e3)
            )
        })
    }

    /// The fields, at a focus, whose spectra `shape` makes of each beam. They lie on the padded lattice,
    /// made `zoom` times finer.
    fn fields<const N: usize>(
        &self,
        focus_z_m: f64,
        zoom: usize,
        shape: impl Fn(&Beam) -> [Phasor; N] + Sync,
    ) -> [BandLimited; N] {
        let focus = |beam: &Beam| {
            // Single precision is ample once the angle is within a turn.
            let turns = beam.wave.kz.re * (self.plane.z_m - focus_z_m) / (2.0 * PI);
            let turn = Sample::cis((turns - (turns as i64) as f64) as f32 * std::f32::consts::TAU);
            shape(beam).map(|value| to_sample(value) * turn)
        };
        let focused: Vec<[Sample; N]> = self.beams.par_iter().with_min_len(4096).map(focus).collect();
        let size = [self.padded.outer.columns * zoom, self.padded.outer.rows * zoom];
        let spectrum = |part: usize| {
            BandLimited::new(
                size,
                self.beams.iter().zip(&focused).map(|(beam, values)| (beam.bin, values[part])),
            )
        };
        std::array::from_fn(spectrum)
    }

    /// The root sum of squares of those fields over the scan's area.
    fn combined<const N: usize>(
        &self,
        focus_z_m: f64,
        zoom: usize,
        shape: impl Fn(&Beam) -> [Phasor; N] + Sync,
    ) -> Image {
        let inner = self.plane.lattice;
        let [columns, rows] = [inner.columns, inner.rows].map(|count| (count - 1) * zoom + 1);
        let lattice = Lattice {
            columns,
            rows,
            step_x_m: inner.step_x_m / zoom as f64,
            step_y_m: inner.step_y_m / zoom as f64,
            ..inner
        };
        let (first_row, first_column) = self.padded.first();
        let [row, column] = [first_row, first_column].map(|index| index * zoom);
        let parts: Vec<Array2<Sample>> = self
            .fields(focus_z_m, zoom, shape)
            .into_par_iter()
            .map(|part| part.window(column..column + columns, row..row + rows))
            .collect();
        let mut powers = Array2::<f64>::zeros(lattice.shape());
        for part in &parts {
            powers.zip_mut_with(part, |power, &value| *power += to_phasor(value).norm_sqr());
        }
        Image { lattice, magnitudes: powers.mapv_into(f64::sqrt) }
    }

    /// Enough for eight samples to a wavelength, within a bounded size.
    fn zoom(&self) -> usize {
        let wanted =
            (8.0 * self.plane.lattice.coarser_step_m() / wavelength_m(self.plane.freq_hz)).ceil() as usize;
        wanted.min(768 / self.padded.outer.columns.max(self.padded.outer.rows)).max(1)
    }

    /// The tangential field's radiating part.
    pub fn image(&self, focus_z_m: f64) -> Image {
        self.combined(focus_z_m, self.zoom(), |beam| beam.tangential)
    }

    /// Both fields of a beam, tapered toward grazing. Their energy peaks on a source of any
    /// orientation, and the taper keeps its side lobes low.
    fn both_fields(&self, beam: &Beam) -> [Phasor; 6] {
        let toward = [beam.wave.kx, beam.wave.ky, beam.wave.kz.re].map(|part| part / self.plane.wavenumber());
        let [x, y] = beam.tangential.map(|value| value * toward[2].sqrt());
        let own = [x * toward[2], y * toward[2], -(x * toward[0] + y * toward[1])];
        let other = cross(toward, own);
        [own[0], own[1], own[2], other[0], other[1], other[2]]
    }

    fn heights_m(&self) -> impl Iterator<Item = f64> + use<> {
        let area = self.plane.lattice.area();
        let top_m = self.plane.z_m;
        let depth_m = if top_m > 0.0 { 1.05 * top_m } else { area.width_m().max(area.depth_m()) };
        (0..=60).map(move |step| top_m - depth_m * f64::from(step) / 60.0)
    }

    fn sharpest_of(&self, score: impl Fn(f64) -> f64) -> f64 {
        let heights_m: Vec<f64> = self.heights_m().collect();
        let scores: Vec<f64> = heights_m.iter().map(|&z_m| score(z_m)).collect();
        let steps = between_samples(scores.as_slice().into(), index_of_max(&scores).unwrap_or(0));
        heights_m[0] + steps * (heights_m[1] - heights_m[0])
    }

    /// The height at which the image's energy is most concentrated.
    pub fn autofocus(&self, progress: &Progress) -> Result<f64> {
        let zoom = self.zoom().div_ceil(2);
        let sharpness = |z_m: f64| match progress.check() {
            Ok(()) => {
                self.combined(z_m, zoom, |beam| beam.tangential).magnitudes.iter().map(|m| m.powi(4)).sum()
            }
            Err(_) => 0.0,
        };
        let focus_z_m = self.sharpest_of(sharpness);
        progress.check().map(|()| focus_z_m)
    }

    /// `None` for a source that is as wide as its depth of focus: its waves go on gathering as they rise.
    fn height_of(&self, place: Xy, focus_z_m: f64) -> Option<f64> {
        let origin = self.padded.outer.origin;
        let shifted = |beam: &Beam| {
            let shift = Phasor::cis(
                -beam.wave.kx * (place.x_m - origin.x_m) - beam.wave.ky * (place.y_m - origin.y_m),
            );
            self.both_fields(beam).map(|value| value * shift)
        };
        // Beams of like kz focus alike, so they are summed first.
        const SHELLS: usize = 512;
        let k = self.plane.wavenumber();
        let mut shells = vec![[Phasor::default(); 6]; SHELLS + 1];
        for beam in &self.beams {
            let shell = &mut shells[(beam.wave.kz.re / k * SHELLS as f64).round() as usize];
            shell.iter_mut().zip(shifted(beam)).for_each(|(sum, value)| *sum += value);
        }
        let strength =
            |z_m: f64| {
                let step = Phasor::cis(k / SHELLS as f64 * (self.plane.z_m - z_m));
                energy(&shells.iter().rev().fold([Phasor::default(); 6], |sum, shell| {
                    std::array::from_fn(|i| sum[i] * step + shell[i])
                }))
            };
        let height_m = self.sharpest_of(strength);
        let is_nearer_the_scan = self.plane.z_m - height_m < (height_m - focus_z_m).abs();
        let is_distinct =
            height_m < self.plane.z_m && strength(height_m) > DISTINCT_FOCUS * strength(focus_z_m);
        (is_distinct || !is_nearer_the_scan).then_some(height_m)
    }

    /// The masks if there are any, or else the image's peaks that are not side lobes of stronger ones.
    pub fn sources(
        &self,
        focus_z_m: f64,
        masks: &[Area],
        progress: &Progress,
    ) -> Result<(Regions, Vec<Source>)> {
        let image = self.combined(focus_z_m, self.zoom(), |beam| self.both_fields(beam));
        let places = if masks.is_empty() {
            image.main_lobes(self.resolution_m(focus_z_m))
        } else {
            masks.iter().map(|&mask| image.peak_within(mask)).collect::<Result<_>>()?
        };
        let regions =
            if masks.is_empty() { Regions::Nearest(places.clone()) } else { Regions::Masks(masks.to_vec()) };
        let whole = self.aperture(focus_z_m);
        let mut sources = Vec::new();
        for (region, place) in places.into_iter().enumerate() {
            progress.step(region, regions.count())?;
            let [power_w, power_without_w] = [true, false]
                .map(|own| masked(&whole, &regions, |other| (other == Some(region)) == own).power_w());
            let height_m = self.height_of(place, focus_z_m);
            sources.push(Source {
                position: place.at_height(height_m.unwrap_or(focus_z_m)),
                height_is_found: height_m.is_some(),
                power_w,
                power_without_w,
                region,
            });
        }
        sources.sort_by(|a, b| b.power_w.total_cmp(&a.power_w));
        Ok((regions, sources))
    }

    /// The focused image over the whole padded area, as something that radiates.
    pub fn aperture(&self, focus_z_m: f64) -> Aperture {
        let lattice = self.padded.outer;
        let values = self.fields(focus_z_m, 1, |beam| beam.tangential);
        let values = values.map(|part| part.window(0..lattice.columns, 0..lattice.rows).mapv(to_phasor));
        Aperture { lattice, wavenumber: self.plane.wavenumber(), field: self.plane.field, values }
    }
}

/// The part of an image whose region passes `keep`.
pub fn masked(whole: &Aperture, regions: &Regions, keep: impl Fn(Option<usize>) -> bool) -> Aperture {
    let mut part = whole.clone();
    let [x, y] = &mut part.values;
    Zip::indexed(x).and(y).for_each(|node, x, y| {
        if !keep(regions.of(whole.lattice.place(node))) {
            *x = Phasor::default();
            *y = Phasor::default();
        }
    });
    part
}
