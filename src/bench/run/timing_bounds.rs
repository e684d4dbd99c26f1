//! When a device did something, as far as an uneven link can tell. A round trip that took longer than the
//! quickest was held up on one way or the other, so its middle is off by at most half of the excess,
//! as in Cristian's method of setting a clock over a network.

use crate::bench::gantry::RoundTrip;

#[derive(Clone, Copy, Debug)]
pub struct TimeBounds {
    earliest_s: f64,
    latest_s: f64,
}

impl TimeBounds {
    pub fn middle_s(self) -> f64 {
        self.earliest_s.midpoint(self.latest_s)
    }

    /// To each side of the middle. Bounds that contradict each other leave as much doubt as their gap.
    pub fn uncertainty_s(self) -> f64 {
        (self.latest_s - self.earliest_s).abs() / 2.0
    }

    pub fn shifted(self, by_s: f64) -> Self {
        Self { earliest_s: self.earliest_s + by_s, latest_s: self.latest_s + by_s }
    }

    /// What both say of the same moment.
    pub fn intersection(self, other: Self) -> Self {
        Self {
            earliest_s: self.earliest_s.max(other.earliest_s),
            latest_s: self.latest_s.min(other.latest_s),
        }
    }
}

/// The quickest round trip so far of one kind of message.
#[derive(Clone, Copy, Default)]
pub struct Quickest(Option<f64>);

impl Quickest {
    pub fn note(&mut self, trip: RoundTrip) {
        self.0 = Some(self.with(trip));
    }

    fn with(self, trip: RoundTrip) -> f64 {
        self.0.map_or(trip.duration_s(), |quickest_s| quickest_s.min(trip.duration_s()))
    }

    pub fn bounds(self, trip: RoundTrip) -> TimeBounds {
        let one_way_s = self.with(trip) / 2.0;
        TimeBounds { earliest_s: trip.sent_s + one_way_s, latest_s: trip.answered_s - one_way_s }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_question_and_a_late_answer_together_fix_the_moment() {
        let mut quickest = Quickest::default();
        quickest.note(RoundTrip { sent_s: 0.0, answered_s: 2.0 });
        // Both were dealt with at 10.
        let late_question = quickest.bounds(RoundTrip { sent_s: 3.0, answered_s: 11.0 });
        let late_answer = quickest.bounds(RoundTrip { sent_s: 9.0, answered_s: 15.0 });
        assert_eq!([late_question.middle_s(), late_question.uncertainty_s()], [7.0, 3.0]);
        let both = late_question.intersection(late_answer);
        assert_eq!([both.middle_s(), both.uncertainty_s()], [10.0, 0.0]);
    }
}
