//! A short way through some stops.

/// The search takes the square of this.
const MOST_STOPS: usize = 1000;
const MOST_SWEEPS: usize = 12;

/// Reorders `stops` for the least total `cost`, starting from `start` and ending anywhere: always to the
/// nearest stop, and then with every stretch reversed that crosses another. Very many keep their order.
pub fn shorten<T>(start: &T, stops: &mut [T], cost: impl Fn(&T, &T) -> f64) {
    if stops.len() > MOST_STOPS {
        return;
    }
    for next in 0..stops.len() {
        let from = if next == 0 { start } else { &stops[next - 1] };
        let by_cost = |&a: &usize, &b: &usize| cost(from, &stops[a]).total_cmp(&cost(from, &stops[b]));
        let nearest = (next..stops.len()).min_by(by_cost).unwrap_or(next);
        stops.swap(next, nearest);
    }
    for _ in 0..MOST_SWEEPS {
        if !uncross(start, stops, &cost) {
            return;
        }
    }
}

/// Returns whether anything was gained.
fn uncross<T>(start: &T, stops: &mut [T], cost: &impl Fn(&T, &T) -> f64) -> bool {
    const ROUNDING: f64 = 1e-9;
    let mut has_gained = false;
    for first in 0..stops.len() {
        for last in first + 1..stops.len() {
            let before = if first == 0 { start } else { &stops[first - 1] };
            let onward = |end: usize| stops.get(last + 1).map_or(0.0, |after| cost(&stops[end], after));
            let as_it_is = cost(before, &stops[first]) + onward(last);
            let reversed = cost(before, &stops[last]) + onward(first);
            if reversed < as_it_is - ROUNDING {
                stops[first..=last].reverse();
                has_gained = true;
            }
        }
    }
    has_gained
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Xy;

    #[test]
    fn shuffled_stops_on_a_circle_are_taken_round_it() {
        let on_circle = |index: u32| {
            let (sin, cos) = (f64::from(index) * std::f64::consts::TAU / 31.0).sin_cos();
            Xy::new(cos, sin)
        };
        let mut stops: Vec<Xy> = (1..31).map(|index| on_circle(index * 12 % 31)).collect();
        shorten(&on_circle(0), &mut stops, |a, b| a.distance_m(*b));
        assert!(stops.windows(2).all(|pair| pair[0].distance_m(pair[1]) < 0.21));
    }

    #[test]
    fn a_short_detour_is_made_first() {
        let mut stops = [1.0, 3.0, 9.0, -1.5];
        shorten(&0.0, &mut stops, |a: &f64, b: &f64| (a - b).abs());
        assert_eq!(stops, [-1.5, 1.0, 3.0, 9.0]);
    }
}
