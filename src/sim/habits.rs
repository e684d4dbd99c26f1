//! What can be wrong with a simulated bench, and what its instrument notices of its driver.

/// A setting of an instrument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Knob {
    Start,
    Stop,
    Points,
    Bandwidth,
    Power,
    Attenuation,
    Mode,
    Continuous,
    Trigger,
    SweepType,
    SweepCount,
    AutoSweepTime,
    Averaging,
    Calibration,
    Unit,
    TraceMode,
    Detector,
    LevelOffset,
    ExternalGain,
    Corrections,
    Impedance,
    FrequencyOffset,
    VideoBandwidth,
    ReferenceLevel,
    Preamplifier,
    TrackingGenerator,
    Format,
    ByteOrder,
    Timebase,
    TimebaseMode,
    Scale,
    Depth,
    ProbeRatio,
    Coupling,
    BandwidthLimit,
    Inversion,
    Offset,
    Position,
    TransferInterval,
    TransferPoints,
    Normalising,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(test), allow(dead_code, reason = "the demo's bench is a good one"))]
pub enum Habit {
    /// The instrument takes the command without complaint, and changes nothing.
    Ignores(Knob),
    /// It knows neither the command nor its query.
    Lacks(Knob),
    /// It says that a sweep is complete when half of it is.
    FinishesEarly,
    /// Its firmware never answers this query, spelt as in its manual.
    NeverAnswers(&'static str),
    /// Its `*OPC?` answers as soon as the sweep has begun.
    AnswersAtOnce,
    /// An SSA3000X answers `:TRAC:SWE:STAT?`, as its manual says and firmware 1.3.9.10 does not.
    HasSweepState,
    /// It states this share of the time that a sweep takes.
    UnderstatesSweepTime(f64),
    /// Its server refuses a device clear, and ignores or refuses remote and local control.
    RefusesCourtesies,
    /// Its serial port takes everything and says nothing.
    Hangs,
    /// `rtl_tcp` was started without the correction that its dongle's crystal needs.
    HasNoCrystalCorrection,
    /// The server is another program, which ignores `rtl_tcp`'s test mode.
    HasNoTestMode,
    /// Each of the dongle's USB transfers takes 10 ms, as over USB/IP.
    HasSlowUsb,
    /// It ignores every second trigger.
    RepeatsSweeps,
    /// Its own input saturates at the board's levels.
    Compresses,
    /// It reads 6 dB high, as an oscilloscope does without its terminator.
    ReadsHigh,
    /// The probe's cable is off.
    HasNoSignal,
    /// The drivers chop, and the probe's cable picks that up, whenever the motors have current.
    NoisyMotors,
    /// The carriage lags a millimetre behind its motors.
    Backlash,
    /// On the simulated clock, each message to or from the receiver is late by up to this much more.
    ReceiverJitter { seconds: f64 },
}

/// Something that a real instrument is said to punish. What it then does is not known, so it is only noted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Misuse {
    MeasuredWithWrong(Knob),
    LeftInMidQuery,
    SharedAFrame,
    ForcedTooOften,
    AskedPastTheRecord,
    DeletedTheUsersTrace,
    TraceNotShown,
    ReadTwelveBitsAsEight,
    OutOfRange,
    CommandTookTooLong,
    WroteTheEeprom,
    OverranTheAdapter,
}

#[derive(Debug, Default)]
pub struct InstrumentLog {
    /// It starts with every knob right, where it would start as its last user left it.
    pub was_left_tidy: bool,
    /// It sweeps by itself, as its user expects.
    pub is_running: bool,
    pub device_clears: usize,
    /// VXI-11 links that were made and not destroyed. A closed socket frees none.
    pub open_links: usize,
    pub misuses: Vec<Misuse>,
}

impl InstrumentLog {
    pub fn note(&mut self, misuse: Misuse) {
        if !self.misuses.contains(&misuse) {
            self.misuses.push(misuse);
        }
    }
}
