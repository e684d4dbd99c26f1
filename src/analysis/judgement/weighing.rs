//! Weighs the scan, the clamps and the test house against each other, line by line.

use super::line::{Basis, Estimate, JudgedLine};
use super::tested::{Standing, TestedLine};
use crate::analysis::emission::{Level, Range};
use crate::analysis::failures::REPORTED_TO;
use crate::analysis::families::{Kind, rough_frequency};
use crate::analysis::survey::Survey;
use crate::model::gap::{Gap, GapKind};
use crate::model::limit::{HIGHEST_QUASI_PEAK_HZ, Limit};
use crate::model::measurement::Measurement;
use crate::model::{Remedy, Warning};

/// The board's own field adds under 2.5 dB when it is this far under the cables'.
const CABLES_DECIDE_DB: f64 = 10.0;
/// A row of the report stands for a stretch of a band of noise no wider than this to each side.
const WIDEST_REACH: f64 = 0.03;
/// Between the errors of two lines of one family. It is assumed, and checked against openEMS on one board.
const FAMILY_CORRELATION: f64 = 0.7;

const UNMEASURED: &str = "That usually means a cable, a side or a mode of the board that was not measured, so other \
    lines may be higher too.";

pub struct Evidence<'a> {
    pub survey: Option<&'a Survey>,
    pub estimates: &'a [Estimate],
    /// For each estimate, what the clamps on all of the cables read at its line.
    pub clamps_at_estimates: &'a [Option<Level>],
    /// The clamps' own lines.
    pub clamp_lines: &'a [Level],
    pub tested: &'a [TestedLine],
    pub limit: &'a Limit,
    pub distance_m: f64,
}

#[derive(Default)]
pub struct Weighed {
    /// The worst margin first.
    pub lines: Vec<JudgedLine>,
    pub gaps: Vec<Gap>,
    pub remarks: Vec<Warning>,
}

pub fn weigh(evidence: &Evidence) -> Weighed {
    let mut weighed = Weighed::default();
    for (index, estimate) in evidence.estimates.iter().enumerate() {
        let mut line = evidence.line_of(estimate);
        line.clamp = evidence.clamps_at_estimates.get(index).cloned().flatten();
        weighed.gaps.extend(take_clamp(&mut line));
        weighed.lines.push(line);
    }
    for level in evidence.clamp_lines {
        weighed.add_clamp_line(level, evidence);
    }
    for row in evidence.tested {
        weighed.add_row(row, evidence);
    }
    if let Some(survey) = evidence.survey {
        narrow_families(&mut weighed.lines, survey);
    }
    let rank = |line: &JudgedLine| line.margin_db().unwrap_or(1e3 - line.field.likeliest);
    weighed.lines.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    weighed
}

impl Evidence<'_> {
    fn line_of(&self, estimate: &Estimate) -> JudgedLine {
        let level = &estimate.level;
        let mut line = JudgedLine {
            freq_hz: level.freq_hz,
            field: level.field,
            limit_dbuv_m: level.limit_dbuv_m,
            basis: Basis::Scan,
            is_upper_bound: estimate.is_upper_bound,
            estimate: Some(estimate.clone()),
            clamp: None,
            tone: None,
        };
        let Some((survey, bin)) = self.survey.zip(level.bin) else { return line };
        line.tone = survey.tone_at(bin);
        let bin_hz = survey.front.freqs_hz()[bin];
        let mut is_pulsed = survey.unsteady_hz.contains(&bin_hz);
        if let Some(tone) = line.tone
            && let Some(family) = survey.found.owner_of(tone).map(|family| &survey.found.families[family])
        {
            is_pulsed |= matches!(family.kind, Kind::SpreadClock | Kind::NoiseBand);
            let is_swept_line = survey.found.tones[tone].bin_hz.is_some() && family.kind != Kind::NoiseBand;
            if is_swept_line && survey.front.provenance.drive_dbm.is_none() {
                line.freq_hz = family.freq_hz(&survey.found.tones, tone);
            }
        }
        // Above 1 GHz the lower limit is on the average, which a peak reading of such a line overstates.
        if is_pulsed && line.freq_hz > HIGHEST_QUASI_PEAK_HZ {
            let peak_limit = self.limit.peak_dbuv_m(line.freq_hz, self.distance_m);
            line.is_upper_bound |= peak_limit.is_some_and(|limit| line.field.low <= limit);
        }
        line
    }

    fn tone_near(&self, freq_hz: f64) -> Option<usize> {
        crate::analysis::failures::nearest_tone(&self.survey?.found, freq_hz)
    }

    /// The line that another instrument means by a frequency.
    fn line_near(&self, lines: &[JudgedLine], freq_hz: f64) -> Option<usize> {
        let tone = self.tone_near(freq_hz);
        let offset = |index: usize| (lines[index].freq_hz / freq_hz - 1.0).abs();
        let is_near = |&index: &usize| {
            let is_same_tone = tone.is_some() && lines[index].tone == tone;
            offset(index) <= if is_same_tone { WIDEST_REACH } else { REPORTED_TO }
        };
        (0..lines.len()).filter(is_near).min_by(|&a, &b| offset(a).total_cmp(&offset(b)))
    }
}

/// The board's own share of a level whose cables are described.
fn board_alone(level: &Level) -> Option<Range> {
    let part = level.cables.as_ref()?;
    Some(level.field.shifted((part.board_dbuv_m - level.field.likeliest).min(0.0)))
}

/// A clamp speaks for the cables better than a scan does, and not at all for the board.
fn take_clamp(line: &mut JudgedLine) -> Option<Gap> {
    let clamp = line.clamp.as_ref()?.field;
    let level = line.level()?;
    let part = level.cables.as_ref()?;
    let cables_decide = part.cables_dbuv_m > part.board_dbuv_m + CABLES_DECIDE_DB;
    let is_better = clamp.width_db() < line.field.width_db() || line.is_upper_bound;
    if clamp.likeliest <= line.field.likeliest && !(is_better && (cables_decide || line.is_upper_bound)) {
        return None;
    }
    let mut gap = None;
    if clamp.high < line.field.low && line.may_fail() && !line.is_upper_bound {
        let finding = format!(
            "At {} the clamp gives {:.0} dB less than the scan. That usually means that the clamp sat at a null of \
             the current, or that the board ran in another mode.",
            rough_frequency(line.freq_hz),
            line.field.likeliest - clamp.likeliest
        );
        gap = Some(Gap::new(GapKind::Disagreement, finding, None));
    }
    line.field = clamp.or_higher(board_alone(level)?);
    line.basis = Basis::Clamp;
    line.is_upper_bound = false;
    gap
}

impl Weighed {
    fn add_clamp_line(&mut self, level: &Level, evidence: &Evidence) {
        let near = evidence.line_near(&self.lines, level.freq_hz).map(|index| &self.lines[index]);
        if near.is_some_and(|line| line.clamp.is_some() && line.field.likeliest >= level.field.likeliest) {
            return;
        }
        self.lines
            .push(JudgedLine { tone: evidence.tone_near(level.freq_hz), ..JudgedLine::of_clamp(level) });
    }

    fn add_row(&mut self, row: &TestedLine, evidence: &Evidence) {
        let freq_hz = row.failure.freq_hz;
        let index = evidence.line_near(&self.lines, freq_hz);
        let basis = match row.standing {
            Standing::AsTested => Basis::TestHouse,
            Standing::CarriedByScan | Standing::CarriedByClamp => Basis::Carried,
            Standing::NotMeasuredAgain => return self.bound_by(row, index),
        };
        let Some(mut field) = row.field else {
            if basis == Basis::TestHouse && index.is_some_and(|index| !self.lines[index].may_fail()) {
                let finding = format!(
                    "{} failed its test, where our own estimate passes. {UNMEASURED}",
                    rough_frequency(freq_hz)
                );
                self.gaps.push(Gap::new(GapKind::Disagreement, finding, Remedy::Measure(Measurement::Clamp)));
            }
            return;
        };
        let mut line = JudgedLine {
            freq_hz,
            field,
            limit_dbuv_m: row.limit_dbuv_m,
            basis,
            is_upper_bound: false,
            estimate: None,
            clamp: None,
            tone: evidence.tone_near(freq_hz),
        };
        let Some(index) = index else { return self.lines.push(line) };
        let known = &self.lines[index];
        if matches!(known.basis, Basis::TestHouse | Basis::Carried) {
            // Two rows of one line, as of its two polarisations: the worse counts.
            if line.margin_db() < known.margin_db() {
                self.lines[index] =
                    JudgedLine { estimate: known.estimate.clone(), clamp: known.clamp.clone(), ..line };
            }
            return;
        }
        let is_own = known.estimate.as_ref().is_some_and(|own| !own.is_carried && !own.is_upper_bound);
        let says_less = field.width_db() > known.field.width_db() && field.overlaps(known.field);
        if basis == Basis::Carried && is_own && says_less {
            return;
        }
        if row.standing == Standing::CarriedByClamp
            && let Some(board) = known.level().and_then(board_alone)
        {
            field = field.or_higher(board);
        }
        line = JudgedLine {
            field,
            tone: known.tone,
            estimate: known.estimate.clone(),
            clamp: known.clamp.clone(),
            ..line
        };
        let known = std::mem::replace(&mut self.lines[index], line.clone());
        self.note_disagreement(&line, &known);
    }

    /// Until a fix is measured, the tested level is a better bound than the earlier scan's.
    fn bound_by(&mut self, row: &TestedLine, index: Option<usize>) {
        let Some((field, line)) = row.field.zip(index.map(|index| &mut self.lines[index])) else { return };
        if line.is_upper_bound && line.basis == Basis::Scan {
            line.field = field;
            line.basis = Basis::Carried;
        }
    }

    /// `own` is what the line would be without the test house.
    fn note_disagreement(&mut self, tested: &JudgedLine, own: &JudgedLine) {
        let frequency = rough_frequency(tested.freq_hz);
        let by_db = tested.field.likeliest - own.field.likeliest;
        let is_scanned_anew = own.estimate.as_ref().is_some_and(|own| !own.is_carried) && !own.is_upper_bound;
        let is_over = own.margin_db().is_some_and(|margin_db| margin_db < 0.0);
        if tested.basis == Basis::Carried && is_scanned_anew && is_over && !tested.may_fail() {
            let finding = format!(
                "At {frequency} the level that is carried from the test passes, but the new scans alone put it {:.0} dB \
                 higher, over the limit. The fix may have cut the current and left the voltage: scans of Ez from \
                 before and after show that.",
                -by_db
            );
            return self.gaps.push(Gap::new(GapKind::Disagreement, finding, None));
        }
        if tested.field.overlaps(own.field) || (own.is_upper_bound && by_db < 0.0) {
            return;
        }
        let level = if tested.basis == Basis::Carried {
            "level that is carried from the test"
        } else {
            "test house's level"
        };
        if by_db > 0.0 {
            let finding =
                format!("At {frequency} the {level} is {by_db:.0} dB over our own estimate. {UNMEASURED}");
            return self.gaps.push(Gap::new(
                GapKind::Disagreement,
                finding,
                Remedy::Measure(Measurement::Clamp),
            ));
        }
        let finding = format!(
            "At {frequency} the {level} is {:.0} dB under our own estimate. That usually means an enclosure, or cables \
             that lay otherwise.",
            -by_db
        );
        self.remarks.push(finding.into());
    }
}

fn narrow_families(lines: &mut [JudgedLine], survey: &Survey) {
    let family_of = |line: &JudgedLine| survey.found.owner_of(line.tone?);
    let is_tested = |line: &&JudgedLine| {
        matches!(line.basis, Basis::TestHouse | Basis::Carried)
            && line.estimate.as_ref().is_some_and(|estimate| !estimate.is_upper_bound)
    };
    let tested: Vec<JudgedLine> = lines.iter().filter(is_tested).cloned().collect();
    for line in lines.iter_mut().filter(|line| line.basis == Basis::Scan && family_of(line).is_some()) {
        let apart = |other: &JudgedLine| (other.freq_hz / line.freq_hz).ln().abs();
        let relatives = tested.iter().filter(|other| family_of(other) == family_of(line));
        if let Some(nearest) = relatives.min_by(|a, b| apart(a).total_cmp(&apart(b)))
            && let Some(level) = nearest.level()
        {
            line.field = narrowed(line.field, level.field, nearest.field);
            line.basis = Basis::Narrowed;
        }
    }
}

/// One line's range, given where a relative's true level lies in its own. For jointly normal errors with
/// correlation ρ, the mean moves by ρ·z deviations and the deviation shrinks by √(1 − ρ²). A relative that lies
/// outside its range says that something else is wrong, so it moves the line no further than from that range's end.
pub fn narrowed(own: Range, relative: Range, tested: Range) -> Range {
    let offset_db = tested.likeliest - relative.likeliest;
    let side_db = |range: Range| {
        if offset_db > 0.0 { range.high - range.likeliest } else { range.likeliest - range.low }
    };
    let share = (offset_db / side_db(relative).max(f64::EPSILON)).clamp(-1.0, 1.0);
    let likeliest = own.likeliest + FAMILY_CORRELATION * share * side_db(own);
    let unknown_share = (tested.width_db() / relative.width_db()).min(1.0);
    let shrink = (1.0 - FAMILY_CORRELATION.powi(2) * (1.0 - unknown_share.powi(2))).sqrt();
    Range {
        low: likeliest - shrink * (own.likeliest - own.low),
        likeliest,
        high: likeliest + shrink * (own.high - own.likeliest),
    }
}
