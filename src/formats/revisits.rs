//! Points that a file gives more than one value for.

use super::hints::Repeats;
use crate::model::scan::Sample;
use crate::model::units::LevelUnit;
use crate::model::{Error, Position, Quantity, Remedy, Result, Unstated, Warning};
use std::path::Path;

/// Where more than one value in this many repeats, a column was more likely misread than a point revisited.
const RARE: usize = 4;

#[derive(Clone, Copy)]
pub struct Revisit {
    pub position: Position,
    pub quantity: Quantity,
    /// The earlier and the later.
    pub values: [Sample; 2],
    pub line: Option<usize>,
}

impl Revisit {
    fn difference_db(&self) -> f32 {
        (20.0 * (self.values[1].norm() / self.values[0].norm()).log10()).abs()
    }
}

#[derive(Default)]
pub struct Revisits {
    count: usize,
    first: Option<Revisit>,
    /// The one whose values differ most.
    worst: Option<Revisit>,
}

impl Revisits {
    #[cold]
    pub fn note(&mut self, revisit: Revisit) {
        self.count += 1;
        self.first.get_or_insert(revisit);
        if self.worst.is_none_or(|worst| revisit.difference_db() > worst.difference_db()) {
            self.worst = Some(revisit);
        }
    }

    /// `values` counts those that are kept.
    pub fn verdict(&self, choice: Option<Repeats>, values: usize, path: &Path) -> Result<Option<Warning>> {
        let Some((first, worst)) = self.first.zip(self.worst) else { return Ok(None) };
        if choice.is_none() && RARE * self.count > values {
            let cause = format!(
                "a second, different value for {} at one frequency. {} of {} values repeat like this, so a column \
                 for the height or the frequency may be missing, or the scan was made twice",
                first.position,
                self.count,
                values + self.count
            );
            return Err(Error::invalid(cause)
                .cured_by(Remedy::State(Unstated::Repeats))
                .located(path, first.line));
        }
        let kept = match choice {
            None | Some(Repeats::First) => "first",
            Some(Repeats::Last) => "last",
            Some(Repeats::Highest) => "highest",
        };
        let [earlier, later] =
            worst.values.map(|value| LevelUnit::usual_for(worst.quantity).format(value.norm().into()));
        let place = worst.position;
        let text = match self.count {
            1 => format!(
                "One value was measured twice, at {place}: {earlier}, then {later}. The {kept} is kept."
            ),
            count => format!(
                "{count} values repeat a position and frequency, and the {kept} of each is kept. They differ most at \
                 {place}: {earlier}, then {later}."
            ),
        };
        Ok(Some(Warning { text, remedy: choice.is_none().then_some(Remedy::State(Unstated::Repeats)) }))
    }
}
