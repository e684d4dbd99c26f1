//! The steps of each wizard, and how its bench is wired.

use crate::app::widgets::diagram::Diagram;
use crate::model::Axis;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Cell,
    Loop,
    Wire,
    ThreeAxis,
    Formula,
}

/// One reading in the cell.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Take {
    Facing,
    Repeat,
    BackedOff,
    Turned,
    Along(Axis),
    /// Only to be looked at.
    Live,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    None,
    Read(Take),
    /// Which of the wizard's scans.
    Scan(usize),
}

pub struct Step {
    pub title: &'static str,
    pub advice: &'static str,
    pub work: Work,
}

impl Kind {
    pub const ALL: [Self; 5] = [Self::Cell, Self::Loop, Self::Wire, Self::ThreeAxis, Self::Formula];

    pub fn name(self) -> &'static str {
        ["TEM cell", "Reference loop", "Wire or microstrip", "Three-axis probe", "No fixture"][self as usize]
    }

    pub fn steps(self) -> Vec<Step> {
        let step = |title, advice, work| Step { title, advice, work };
        let along = |title, axis| {
            step(
                title,
                "Turn the probe in the cell so that this axis lies along the field. All \
                 three outputs are read.",
                Work::Read(Take::Along(axis)),
            )
        };
        let mut steps = match self {
            Self::Cell => vec![
                step(
                    "Set up the cell",
                    "Wire it as drawn. The factor will include whatever lies between the \
                     probe and the receiver.",
                    Work::None,
                ),
                step(
                    "Face the field",
                    "Hold the probe midway between septum and wall, and turn it for the highest reading. \
                     Three sweeps check the noise and compression.",
                    Work::Read(Take::Facing),
                ),
                step(
                    "Turn it by 90°",
                    "At its lowest reading, the probe shows how well it rejects the other field. \
                     This step may be skipped.",
                    Work::Read(Take::Turned),
                ),
            ],
            Self::Loop => vec![
                step(
                    "Set up the loop",
                    "Stand the loop at the board's origin. Two scans give the probe's spatial \
                     response as well as its factor.",
                    Work::None,
                ),
                step(
                    "Loop along x",
                    "Its current runs along its bottom edge toward +x. It is scanned in \
                     both probe orientations.",
                    Work::Scan(0),
                ),
                step(
                    "Loop along y",
                    "Turn the loop by 90°, so that its bottom edge's current runs toward +y. Skipping \
                     this leaves only the factor.",
                    Work::Scan(1),
                ),
            ],
            Self::Wire => vec![
                step(
                    "Set up the line",
                    "Lay a matched 50 Ω line along y at x = 0, driven toward +y, with its \
                     ground plane at z = 0.",
                    Work::None,
                ),
                step(
                    "Scan across it",
                    "The profile gives the factor, the resolution and the tip's offset.",
                    Work::Scan(0),
                ),
            ],
            Self::ThreeAxis => vec![
                step(
                    "Set up the cell",
                    "Connect the probe's x, y and z outputs to ports 2, 3 and 4.",
                    Work::None,
                ),
                along("Field along x", Axis::X),
                along("Field along y", Axis::Y),
                along("Field along z", Axis::Z),
            ],
            Self::Formula => vec![step(
                "What is known",
                "A factor from a formula or a table is good to a decibel or two.",
                Work::None,
            )],
        };
        steps.push(step("Check the result", "", Work::None));
        steps
    }

    pub fn diagram(self) -> Diagram {
        let fixture = match self {
            Self::Cell | Self::ThreeAxis => "TEM cell",
            Self::Loop => "Reference loop",
            Self::Wire => "Line over ground",
            Self::Formula => {
                return Diagram::new(
                    &[("Field", 0, 0.0), ("Probe", 1, 0.0), ("Receiver, 50 Ω", 2, 0.0)],
                    &[(0, 1, ""), (1, 2, "volts")],
                );
            }
        };
        let blocks = [
            ("VNA, or generator and analyser", 0, 0.5),
            (fixture, 1, 0.0),
            ("50 Ω load", 2, 0.0),
            ("Probe", 1, 1.0),
        ];
        Diagram::new(
            &blocks,
            &[
                (0, 1, "port 1"),
                (1, 2, ""),
                (1, 3, ""),
                (3, 0, if self == Self::ThreeAxis { "ports 2-4" } else { "port 2" }),
            ],
        )
    }
}
