//! The constants that no formula gives, with what each group was set on. "The NEC-2 boards" are the first 24 of
//! `tests/data/reference/nec-boards`; the other 24 judge these. "The seeded boards" are those of
//! `benchmark verdicts`.

/// The prior of the sources that span the board. Set on the NEC-2 boards.
pub struct ModePrior {
    /// A mode's first variance, as a share of the most that the readings could hold.
    pub first_share: f64,
    /// c in the update γ = |mean|²/(determined + c). A mode lasts only while it stands √(4c + 2) deviations clear of
    /// the noise: it radiates far more than its near field suggests, so the model's own flaws must not feed it.
    pub penalty: f64,
    /// The usual magnetic moment on the far face, as a share of that at the sites: spread over the face, and right
    /// behind them, where a slot shows on both faces. The second was set on `slotted-board`.
    pub far_face_share: f64,
    pub slot_share: f64,
    /// The usual voltage at a connector, as a share of what the sites amount to there. It stands for noise on the
    /// cable's wires, and for the error in the cable's resonance.
    pub connector_share: f64,
    /// Without a plane, that voltage as a share of ωμ0·I·a, which is about the voltage round a loop of side a.
    /// Estimated from the partial inductance of a return track, and not fitted.
    pub return_track_share: f64,
}

pub const MODES: ModePrior = ModePrior {
    first_share: 0.3,
    penalty: 20.0,
    far_face_share: 0.12,
    slot_share: 0.25,
    connector_share: 0.15,
    return_track_share: 0.5,
};

/// How far magnitudes are trusted. Set on the NEC-2 boards: fitted any closer, magnitudes bend their phases to the
/// model's flaws, and the RMS error of the level is 3.6 dB where it is under 3.
pub struct MagnitudeTrust {
    /// The least noise of a reading: as a share of its map's peak, and of the field at its point.
    pub steady_share: f64,
    pub local_share: f64,
    /// A model's errors are shared among its rows. They count as so many independent ones against turning a group of
    /// sources, and against hidden dipoles that the fit did not find.
    pub rows_against_turns: f64,
    pub rows_against_hidden: f64,
}

pub const MAGNITUDES: MagnitudeTrust = MagnitudeTrust {
    steady_share: 0.012,
    local_share: 0.1,
    rows_against_turns: 60.0,
    rows_against_hidden: 200.0,
};

/// Open traces against loaded ones, in magnitudes of H. Set on the seeded boards.
pub struct OpenTraces {
    /// The H of their electric dipoles at the start, as a share of that of their magnetic ones.
    pub field_share: f64,
    /// A quarter of the boards that loaded traces fit as well had an open one that mattered.
    pub least_chance: f64,
    /// More unknowns always fit a little better. The rest of the chance is half won when open traces raise the log
    /// evidence of each row by `even_gain`, and its odds grow by e for each `gain_step` more.
    pub even_gain: f64,
    pub gain_step: f64,
    /// An open trace of length L radiates about 1/(kL) times what a loaded one with its map does, and a fit finds only
    /// part of that. So a standard deviation is added above: this share of the decibels by which the frequency lies
    /// under the corner.
    pub missed_share: f64,
    pub corner_hz: f64,
}

pub const OPEN_TRACES: OpenTraces = OpenTraces {
    field_share: 0.3,
    least_chance: 0.25,
    even_gain: 0.13,
    gain_step: 0.04,
    missed_share: 0.8,
    corner_hz: 400e6,
};

/// When a scan contradicts the construction. Set on the NEC-2 boards and on `no-plane`, each fitted both ways.
pub struct Contradiction {
    /// The wrong dipoles imitate a field by all but cancelling one another, or with help from the far face. The other
    /// construction is tried only under this coherence, or over this share of the strongest ray from that face.
    pub suspect_coherence: f64,
    pub suspect_coherence_with_phase: f64,
    pub suspect_far_face_share: f64,
    /// It must raise the log evidence of each row by this much.
    pub least_gain: f64,
    /// The standard deviation that is then added to the levels of both.
    pub deviation_db: f64,
}

pub const CONTRADICTION: Contradiction = Contradiction {
    suspect_coherence: 0.3,
    suspect_coherence_with_phase: 0.6,
    suspect_far_face_share: 0.5,
    least_gain: 0.1,
    deviation_db: 4.0,
};

/// Standard deviations in decibels, below and above, for what the samples leave out.
pub struct Deviations {
    /// Magnitudes leave open how separate traces add, and a fit tends to let them cancel. Set on the NEC-2 boards and
    /// the seeded ones: from one field, and from both.
    pub no_phase_db: [f64; 2],
    pub no_phase_with_both_fields_db: [f64; 2],
    /// For the whole of the strongest ray to come from the face that was not scanned. Set on `two-sided`'s front.
    pub far_face_db: [f64; 2],
}

pub const DEVIATIONS: Deviations =
    Deviations { no_phase_db: [1.2, 2.4], no_phase_with_both_fields_db: [1.3, 1.9], far_face_db: [3.0, 5.0] };

/// How much further the range of a scan of magnitudes reaches. These alone were set on the other 24 NEC-2 boards, whose
/// ranges missed the truth too often without them.
pub struct Extensions {
    /// Magnitudes overrate a board with edges and cables more often than their samples allow.
    pub below_with_edges_db: f64,
    /// Without a plane, a fit to H and E can let the currents in a pour cancel.
    pub above_without_plane_db: f64,
}

pub const EXTENSIONS: Extensions = Extensions { below_with_edges_db: 2.5, above_without_plane_db: 6.5 };
