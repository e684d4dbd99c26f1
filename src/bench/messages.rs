//! What the actor is asked to do, and what it reports.

use super::check::{self, CheckFinding, CheckStep};
use super::frame::Origin;
use super::plan::Frequencies;
use super::setup::Setup;
use super::status::Status;
use super::workspace::HeightMap;
use crate::analysis::refinement::Confidence;
use crate::formats::project::Lock;
use crate::model::corrections::Corrections;
use crate::model::scan::ScanId;
use crate::model::scan::{Reading, Role};
use crate::model::state::StateId;
use crate::model::units::{format_count, format_duration};
use crate::model::{Area, Axis, Phasor, Position, Scan};
use std::fmt;
use std::sync::Arc;
use tokio::sync::oneshot;

#[derive(Clone, Debug)]
pub enum Task {
    Connect,
    Disconnect,
    /// Connects the receiver alone.
    Identify,
    /// Starts the live spectrum, which goes on after the task has ended, or with `None` ends it.
    Live(Option<Frequencies>),
    Check(check::Options),
    Home,
    /// Homes a printer's Z on the bed, once the user has taken the probe and the board off.
    HomeOnEmptyBed,
    /// The board's origin lies straight under the tip, this far.
    SetOriginHere {
        height_m: f64,
    },
    /// The tip is this far above the board now, where Z cannot be homed.
    SetTipHeight {
        height_m: f64,
    },
    /// The probe has not moved since the controller restarted.
    RestoreFrame,
    /// The origin's numbers are right in the gantry's present coordinates.
    TrustOrigin,
    /// The same, but only for an origin that was written by hand and never used.
    TrustNewOrigin,
    /// The probe or the board was moved by other means, so where the tip was left no longer counts.
    ForgetPosition,
    /// Undoes the user's word since the last `Connect`, if nothing has moved on it.
    TakeBackWord,
    /// Fails unless the origin is good.
    ConfirmOrigin,
    Jog(Position),
    /// Moves to a position in board coordinates.
    MoveTo(Position),
    Scan(ScanJob),
    /// One reading where the probe is.
    Read {
        frequencies: Frequencies,
        axis: Option<Axis>,
    },
    /// Sweeps a few places over the scan area, to find the board's peaks.
    PreScan(Frequencies),
    TouchSurface {
        pitch_m: f64,
    },
}

#[derive(Clone, Debug)]
pub struct ScanJob {
    pub project: Lock,
    pub target: Target,
    /// Set by the virtual bench to make the disk seem full for the rest of the run.
    pub full_disk: Arc<std::sync::atomic::AtomicBool>,
}

#[derive(Clone, Debug)]
pub enum Target {
    New {
        name: String,
        corrections: Box<Corrections>,
        state: StateId,
    },
    Resume(ScanId),
    /// Measures the scan's points inside an area again.
    Repeat(ScanId, Area),
}

/// Something that only the user can do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ManualStep {
    Place(Position),
    Orient(Axis),
    Wire(Role),
    EmptyTheBed,
    FitProbeAndBoard,
    ForCheck(CheckStep),
}

impl fmt::Display for ManualStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Place(position) => write!(f, "Hold the probe at {position}"),
            Self::Orient(axis) => write!(f, "Turn the probe so that it senses the {} component", axis.name()),
            Self::EmptyTheBed => {
                f.write_str("Take the probe and the board off the printer, since Z will go down to the bed")
            }
            Self::ForCheck(step) => step.fmt(f),
            Self::FitProbeAndBoard => f.write_str("Fit the probe, and put the board under it"),
            Self::Wire(Role::ReferenceAlone) => {
                f.write_str("Feed the combiner with the reference only; terminate its probe input")
            }
            Self::Wire(Role::Sum) => f.write_str("Feed the combiner with both the probe and the reference"),
            Self::Wire(Role::ShiftedSum) => {
                f.write_str("Feed the combiner with the probe, and the reference through the phase shifter")
            }
            Self::Wire(_) => {
                f.write_str("Feed the combiner with the probe only; terminate its reference input")
            }
        }
    }
}

#[derive(Debug)]
pub struct Prompt {
    pub step: ManualStep,
    pub(super) done: oneshot::Sender<()>,
}

impl Prompt {
    pub fn confirm(self) {
        // The scan may have been stopped meanwhile.
        let _ = self.done.send(());
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ScanProgress {
    pub done: usize,
    pub total: usize,
    pub elapsed_s: f64,
    pub seconds_left: f64,
    /// Once a quick scan has looked at its first pass.
    pub confidence: Option<Confidence>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ScanSummary {
    /// The positions that this run measured.
    pub points: usize,
    /// The positions that it left out, since a keep-out has come to cover them.
    pub kept_out: usize,
    /// By the bench's clock, which may be simulated, and by the real one.
    pub seconds: f64,
    pub real_s: f64,
    pub estimated_s: f64,
    /// The estimate for every point of the plan, travel included.
    pub full_grid_s: f64,
    pub full_grid_points: usize,
    /// Whether this one run was a whole adaptive or quick scan.
    pub adaptive: bool,
    /// How many readings were taken without stopping.
    pub in_motion: usize,
    /// Set where a source came and went, and so many sweeps were held for it.
    pub held_sweeps: Option<usize>,
    pub fallback: Option<Fallback>,
    pub confidence: Option<Confidence>,
}

/// Why a scan that was to read in motion stopped at its points instead.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fallback {
    LatencyNotFound,
    UnevenTiming,
}

impl ScanSummary {
    /// What an adaptive scan saved against the full grid, at the pace that it kept.
    pub fn saved_s(&self) -> Option<f64> {
        (self.adaptive && self.estimated_s > 0.0)
            .then(|| self.seconds * (self.full_grid_s / self.estimated_s - 1.0))
    }
}

impl fmt::Display for ScanSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} points in {}", format_count(self.points), format_duration(self.seconds))?;
        if let Some(confidence) = self.confidence {
            write!(f, ", with {confidence}")?;
        }
        if let Some(sweeps) = self.held_sweeps {
            write!(f, "; a source comes and goes, so the highest of {sweeps} sweeps was held")?;
        }
        f.write_str(match self.fallback {
            Some(Fallback::LatencyNotFound) => {
                "; it stopped at every point, since the latency of readings in motion could not be measured"
            }
            Some(Fallback::UnevenTiming) => {
                "; it went on by stopping at each point, since the links were too uneven to read in motion"
            }
            None => "",
        })?;
        if self.kept_out > 0 {
            write!(f, "; {} more lie in a keep-out, and were left out", format_count(self.kept_out))?;
        }
        self.saved_s().map_or(Ok(()), |saved_s| {
            write!(
                f,
                "; all {} would have taken {} more",
                format_count(self.full_grid_points),
                format_duration(saved_s)
            )
        })
    }
}

impl Spectra {
    /// The strongest peaks of the first input, in rising order.
    pub fn peaks_hz(&self, most: usize) -> Vec<f64> {
        let mut bins = crate::analysis::hotspots::spectral_peaks(
            &self.inputs[0].iter().map(|value| value.norm()).collect::<Vec<_>>(),
            most,
        );
        bins.sort_unstable();
        bins.into_iter().map(|bin| self.freqs_hz[bin]).collect()
    }
}

/// One reading of each probe input, in volts.
#[derive(Clone, Debug)]
pub struct Spectra {
    pub freqs_hz: Vec<f64>,
    pub inputs: Vec<Vec<Phasor>>,
}

#[derive(Debug)]
pub enum TaskEnd {
    Done,
    Scanned(ScanSummary),
    Spectra(Spectra),
    Surface(HeightMap),
    Origin(Origin),
    Checked(Box<check::Report>),
    Paused,
    Stopped,
    Failed(super::Fault),
}

impl TaskEnd {
    /// A task that measures turns the source off before it ends well.
    pub(super) fn has_silenced_the_source(&self) -> bool {
        matches!(self, Self::Scanned(_) | Self::Paused | Self::Spectra(_))
    }
}

#[derive(Debug)]
pub enum Event {
    Status(Box<Status>),
    Prompt(Prompt),
    /// The scan as it stands in the project when a run begins.
    ScanOpened {
        id: ScanId,
        scan: Box<Scan>,
        /// With what the instrument read back.
        setup: Box<Setup>,
        corrections: Box<Corrections>,
    },
    /// Readings that are already committed to the project.
    Stored {
        id: ScanId,
        readings: Vec<Reading>,
        progress: ScanProgress,
    },
    /// A sweep of the live spectrum, or the overload that spoilt it.
    Live(super::fault::Result<Spectra>),
    LiveEnded(Option<super::Fault>),
    Found(CheckFinding),
    /// Every task ends with exactly one of these.
    Ended(TaskEnd),
}

/// The actor's line to whoever started it.
#[derive(Clone)]
pub struct Reporter(pub(super) Arc<dyn Fn(Event) + Send + Sync>);

impl Reporter {
    pub fn send(&self, event: Event) {
        (self.0)(event);
    }

    /// Waits until the user has done the step.
    pub async fn ask(&self, step: ManualStep) -> super::fault::Result<()> {
        let (done, confirmed) = oneshot::channel();
        self.send(Event::Prompt(Prompt { step, done }));
        confirmed.await.map_err(|_| super::Fault::invalid(format!("nobody confirmed: {step}")))
    }
}
