//! The spectrum and the line cuts under the map, and the choice of frequency.

use crate::analysis::hotspots::spectral_peaks;
use crate::analysis::levels::{self, index_of_max};
use crate::app::desk::Desk;
use crate::app::viewer::Show;
use crate::app::widgets::{chart, form, icon_button, sheet};
use crate::model::units::format_frequency;
use crate::report::figure::{Across, Chart, Series};
use eframe::egui::{Key, Ui};
use lucide_icons::Icon;

/// The frequency that every one-frequency view shares.
pub fn frequency_row(ui: &mut Ui, desk: &mut Desk) {
    let Some(outline) = desk.viewer.outline().cloned() else { return };
    let (freqs_hz, choice) = (outline.scan.freqs_hz(), &mut desk.viewer.choice);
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

pub fn show(ui: &mut Ui, desk: &mut Desk, shows_cuts: bool) {
    let Some(outline) = desk.viewer.outline().cloned() else { return };
    let (scan, choice, simulated) = (&outline.scan, desk.viewer.choice.clone(), desk.is_simulated());
    let (unit, freqs_hz) = (outline.unit(&choice), scan.freqs_hz());
    let series = |name: String, magnitudes: &[f64]| {
        Series::spectrum(name, freqs_hz, magnitudes.iter().map(|&magnitude| unit.level(magnitude)))
    };
    let mut all = vec![series("Board maximum".into(), &outline.spectrum)];
    if let Some(point) = desk.canvas.cursor.and_then(|place| outline.point_near(place)) {
        let position = scan.positions()[point];
        all.push(series(
            if outline.has_depth { format!("At {position}") } else { format!("At {}", position.xy()) },
            &levels::spectrum(scan, outline.component, &[point]),
        ));
    }
    let markers: Vec<f64> = if let Show::Band(_) = choice.show {
        [choice.from_hz, choice.to_hz].into_iter().flatten().collect()
    } else {
        vec![freqs_hz[outline.bin(&choice)]]
    };
    let cuts = desk.viewer.picture().filter(|_| shows_cuts).and_then(|picture| {
        let through =
            desk.canvas.cursor.or(picture.spots.first().map(|spot| outline.plane.place(spot.position)))?;
        Some(Chart::new(
            "Line cuts",
            Across::Plain("Position (mm)"),
            picture.map.unit,
            picture.map.cuts(through)?.to_vec(),
        ))
    });
    let spectrum = Chart::new("Spectrum", Across::Frequency, unit.symbol(), all);
    sheet::tiles(ui, 1 + usize::from(cuts.is_some()), 0.1, |ui, index| {
        if let Some(cuts) = cuts.as_ref().filter(|_| index == 1) {
            chart::draw(ui, desk, cuts, simulated);
        } else if let Some(pick) = chart::show(
            ui,
            desk,
            &spectrum,
            chart::Extras { markers: &markers, simulated, ..Default::default() },
        ) {
            let [first, last] =
                [pick.near.low, pick.near.high].map(|freq_hz| scan.nearest_frequency(freq_hz));
            let choice = &mut desk.viewer.choice;
            choice.freq_hz =
                Some(freqs_hz[first + index_of_max(&outline.spectrum[first..=last.max(first)]).unwrap_or(0)]);
            choice.show = if choice.show == Show::Phase { Show::Phase } else { Show::Magnitude };
        }
    });
}
