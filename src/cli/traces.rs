//! The command that takes traces, an outline and parts from a board's design.

use super::output::check_name;
use super::values;
use crate::formats::design::{self, Design, Mounting, Side};
use crate::formats::{json, output};
use crate::jobs::studies::Outcome;
use crate::model::error::require;
use crate::model::layout::{Height, Layout, LeadFrame, Package};
use crate::model::units::{format_count, format_mm};
use crate::model::{Error, Position, Result, Xy};
use crate::report::artwork;
use crate::report::sheet::Sheet;
use serde::Serialize;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Traces {
    /// A KiCad board; or Gerber files and a pick-and-place table, loose, in a folder or in a zip
    #[arg(value_name = "BOARD", required_unless_present = "package")]
    board: Vec<PathBuf>,
    /// Which of several boards in the files, by name or by number from 1
    #[arg(long, value_name = "NAME", requires = "board")]
    layout_board: Option<String>,
    /// The nets to take; without any, they are listed
    #[arg(long, value_delimiter = ',')]
    nets: Vec<String>,
    /// The side that faces the probe
    #[arg(long, default_value = "top")]
    side: Side,
    /// The copper layer that is the ground plane [default: the second from that side]
    #[arg(long, value_name = "LAYER")]
    ground_layer: Option<String>,
    /// How far the board is turned anticlockwise, in degrees
    #[arg(long, value_parser = values::number, default_value = "0", value_name = "DEG")]
    board_turn: f64,
    /// Where the outline's lower left corner lies on the scan
    #[arg(long, value_parser = values::place, default_value = "0,0", value_name = "X,Y")]
    corner: Xy,
    /// Draw that side of the board
    #[arg(long, value_name = "FILE.png", requires = "board")]
    drawing: Option<PathBuf>,
    /// Add an IC's lead frame
    #[arg(long, requires_all = ["pins", "pitch"])]
    package: Option<Package>,
    /// The package's pin count
    #[arg(long)]
    pins: Option<usize>,
    /// The package's pin pitch
    #[arg(long, value_parser = values::length)]
    pitch: Option<f64>,
    /// The middle of the package, on the board's surface above the ground plane
    #[arg(long, value_parser = values::position, default_value = "0,0,0.2", value_name = "X,Y,Z")]
    centre: Position,
    /// How far the package is turned anticlockwise, in degrees
    #[arg(long, value_parser = values::number, default_value = "0")]
    turn: f64,
    /// The file to write
    #[arg(long, value_name = "TRACES.json")]
    out: Option<PathBuf>,
}

#[derive(Serialize)]
struct TracesJson {
    nets: Vec<String>,
    traces: usize,
    parts: usize,
    outline: Option<crate::model::Area>,
}

impl Traces {
    pub fn run(self) -> Result<Outcome> {
        let mut sheet = Sheet::new("Traces", false);
        let mut layout = Layout { ground: Some(Height(0.0)), ..Layout::default() };
        let mut nets = Vec::new();
        let mut needs_traces = true;
        if !self.board.is_empty() {
            let design = design::read(&self.board, self.layout_board.as_deref())?;
            nets.extend(design.net_names().cloned());
            needs_traces = design.wiring.is_some();
            layout = self.take_from(&design, &mut sheet)?;
        }
        if let (Some(package), Some(pins), Some(pitch_m)) = (self.package, self.pins, self.pitch) {
            let frame =
                LeadFrame { package, pins, pitch_m, centre: self.centre, turn_rad: self.turn.to_radians() };
            layout.traces.extend(frame.traces()?);
        }
        sheet.fact("Traces", format_count(layout.traces.len()));
        let own = TracesJson {
            nets,
            traces: layout.traces.len(),
            parts: layout.parts.len(),
            outline: layout.outline,
        };
        let outcome = Outcome::new(sheet, own);
        let Some(out) = &self.out else { return Ok(outcome) };
        require!(
            !needs_traces || !layout.traces.is_empty(),
            "there are no traces to write: choose some with --nets"
        );
        check_name(out, "json")?;
        json::write(out, &layout.without_nets())?;
        Ok(outcome.written_to(out))
    }

    fn take_from(&self, design: &Design, sheet: &mut Sheet) -> Result<Layout> {
        let mounting = Mounting { side: self.side, turn_deg: self.board_turn, corner: self.corner };
        let extract = design.layout(&self.nets, self.ground_layer.as_deref(), mounting)?;
        sheet.warn_all(extract.warnings);
        for source in &design.sources {
            sheet.fact("File", source);
        }
        if let Some(outline) = extract.layout.outline {
            sheet.fact(
                "Outline",
                format!("{} by {}", format_mm(outline.width_m()), format_mm(outline.depth_m())),
            );
        }
        sheet.fact("Parts", format_count(extract.layout.parts.len()));
        if design.wiring.is_some() {
            sheet.fact("Routed nets", design.net_names().cloned().collect::<Vec<_>>().join(", "));
        }
        if let Some(path) = &self.drawing {
            write_drawing(design, mounting, path)?;
        }
        Ok(extract.layout)
    }
}

fn write_drawing(design: &Design, mounting: Mounting, path: &Path) -> Result<()> {
    check_name(path, "png")?;
    let placed = design.artwork(mounting).ok_or_else(|| Error::invalid("the board has nothing to draw"))?;
    let drawing = artwork::draw(&placed)?;
    output::write(path, |out| out.write_all(&drawing.picture.encoded))
}
