//! The spectrum and the line cuts under the map, and the choice of frequency.

use super::markers::Markers;
use crate::analysis::hotspots::spectral_peaks;
use crate::analysis::levels::{self, index_of_max};
use crate::app::desk::Desk;
use crate::app::viewer::{Outline, Show};
use crate::app::widgets::{chart, form, icon_button, sheet};
use crate::jobs::studies::family_figures::spectrum_labels;
use crate::model::units::format_frequency;
use crate::report::colour::{GREY, Rgb};
use crate::report::figure::{Across, Chart, Series};
use eframe::egui::{Key, Ui};
use lucide_icons::Icon;

/// Green, which no family is.
const POINT_COLOUR: Rgb = [60, 170, 90];

/// The frequency that every one-frequency view shares.
pub fn frequency_row(ui: &mut Ui, desk: &mut Desk) {
    let Some(outline) = desk.viewer.outline().cloned() else { return };
    let freqs_hz = outline.scan.freqs_hz();
    let choice = &mut desk.viewer.choice;
    let bin = outline.bin(choice);
    form::row(ui, "Frequency", "The left and right arrow keys step through the frequencies.", |ui| {
        let pressed = |ui: &Ui, key: Key| {
            ui.memory(|memory| memory.focused().is_none()) && ui.input(|input| input.key_pressed(key))
        };
        if (icon_button(
            ui,
            Icon::ArrowLeft,
            "Previous frequency",
            (bin == 0).then_some("This is the lowest."),
        ) || pressed(ui, Key::ArrowLeft))
            && bin > 0
        {
            choice.freq_hz = Some(freqs_hz[bin - 1]);
        }
        let mut freq_hz = freqs_hz[bin];
        if form::hertz(ui, &mut freq_hz).changed() {
            choice.freq_hz = Some(freq_hz);
        }
        let next = freqs_hz.get(bin + 1).copied();
        if icon_button(
            ui,
            Icon::ArrowRight,
            "Next frequency",
            next.is_none().then_some("This is the highest."),
        ) || pressed(ui, Key::ArrowRight)
        {
            choice.freq_hz = next.or(choice.freq_hz);
        }
        ui.menu_button("Peaks", |ui| {
            let unit = outline.unit(choice);
            for peak in spectral_peaks(&outline.spectrum, 12) {
                if ui
                    .button(format!(
                        "{}, {}",
                        format_frequency(freqs_hz[peak]),
                        unit.format(outline.spectrum[peak])
                    ))
                    .clicked()
                {
                    choice.freq_hz = Some(freqs_hz[peak]);
                }
            }
        });
    });
}

fn spectrum(desk: &Desk, outline: &Outline, markers: &Markers) -> Chart {
    let scan = &outline.scan;
    let unit = outline.unit(&desk.viewer.choice);
    let series = |name: String, magnitudes: &[f64]| {
        Series::spectrum(name, scan.freqs_hz(), magnitudes.iter().map(|&magnitude| unit.level(magnitude)))
    };
    let found = desk.viewer.families().filter(|found| found.has_harmonics());
    let mut board = series("Board maximum".into(), &outline.spectrum);
    board.colour = found.map(|_| GREY);
    let mut all = vec![board];
    if let Some(point) = desk.canvas.cursor.and_then(|place| outline.point_near(place)) {
        let position = scan.positions()[point];
        let name = if outline.has_depth { format!("At {position}") } else { format!("At {}", position.xy()) };
        let mut here = series(name, &levels::spectrum(scan, outline.component, &[point]));
        here.colour = found.map(|_| POINT_COLOUR);
        all.push(here);
    }
    if let Some(found) = found {
        all.extend(spectrum_labels(scan, found, &outline.spectrum, unit));
    }
    all.extend(markers.series(unit, |freq_hz| unit.level(outline.spectrum[scan.nearest_frequency(freq_hz)])));
    Chart::new("Spectrum", Across::Frequency, unit.symbol(), all)
}

fn line_cuts(desk: &Desk, outline: &Outline) -> Option<Chart> {
    let picture = desk.viewer.picture()?;
    let hottest = picture.spots.first().map(|spot| outline.plane.place(spot.position));
    let cuts = picture.map.cuts(desk.canvas.cursor.or(hottest)?)?;
    Some(Chart::new("Line cuts", Across::Plain("Position (mm)"), picture.map.unit, cuts.to_vec()))
}

fn peak_near(outline: &Outline, pick: &chart::Pick) -> f64 {
    let first = outline.scan.nearest_frequency(pick.near.low);
    let last = outline.scan.nearest_frequency(pick.near.high).max(first);
    outline.scan.freqs_hz()[first + index_of_max(&outline.spectrum[first..=last]).unwrap_or(0)]
}

pub fn show(ui: &mut Ui, desk: &mut Desk, shows_cuts: bool, markers: &mut Markers) {
    let Some(outline) = desk.viewer.outline().cloned() else { return };
    let choice = &desk.viewer.choice;
    let mut lines_hz: Vec<f64> = match choice.show {
        Show::Band(_) => choice.from_hz.into_iter().chain(choice.to_hz).collect(),
        Show::Magnitude | Show::Phase => vec![outline.scan.freqs_hz()[outline.bin(choice)]],
        Show::Family(_) => Vec::new(),
    };
    lines_hz.extend(markers.freqs_hz());
    let simulated = desk.is_simulated();
    let cuts = if shows_cuts { line_cuts(desk, &outline) } else { None };
    let spectrum = spectrum(desk, &outline, markers);
    let mut picked = None;
    sheet::tiles(ui, 1 + usize::from(cuts.is_some()), 0.1, |ui, index| match &cuts {
        Some(cuts) if index == 1 => chart::draw(ui, desk, cuts, simulated),
        _ => {
            let extras = chart::Extras { markers: &lines_hz, simulated, ..Default::default() };
            picked = chart::show(ui, desk, &spectrum, extras);
        }
    });
    let Some(pick) = picked else { return };
    if pick.is_secondary {
        markers.toggle(peak_near(&outline, &pick));
        return;
    }
    let choice = &mut desk.viewer.choice;
    choice.freq_hz = Some(peak_near(&outline, &pick));
    if choice.show != Show::Phase {
        choice.show = Show::Magnitude;
    }
}
