//! A board's design where it lies under the probe: its layout and its drawing, ready to join a project.

use super::document::Face;
use crate::formats::design::{Design, Extract, Mounting};
use crate::model::drawing::Drawing;
use crate::model::layout::Layout;
use crate::model::{Result, Warning};
use crate::report::artwork;

pub struct Mounted {
    pub layout: Layout,
    pub drawing: Option<Drawing>,
    pub warnings: Vec<Warning>,
}

impl Mounted {
    pub fn of(
        design: &Design,
        nets: &[String],
        ground_layer: Option<&str>,
        mounting: Mounting,
    ) -> Result<Self> {
        let Extract { layout, warnings } = design.layout(nets, ground_layer, mounting)?;
        let drawing = design.artwork(mounting).map(|placed| artwork::draw(&placed)).transpose()?;
        Ok(Self { layout, drawing, warnings })
    }

    /// The side keeps its traces, but for those that come again.
    pub fn put_on(self, face: &mut Face) {
        let earlier = std::mem::replace(&mut face.layout, self.layout);
        let mut traces = earlier.traces;
        traces.retain(|old| face.layout.traces.iter().all(|new| new.name != old.name));
        // Heights count from the ground plane, so a drawing alone does not move it.
        if face.layout.traces.is_empty() {
            face.layout.ground = earlier.ground;
        }
        face.layout.traces.splice(..0, traces);
        face.drawing = self.drawing;
    }
}
