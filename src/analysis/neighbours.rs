//! Each point's nearest neighbour, among points that need not lie on a lattice.

use crate::model::Position;

/// Along a slanted line, the rows and columns of a lattice do not pile up.
fn slant(position: Position) -> f64 {
    0.8 * position.x_m + 0.6 * position.y_m
}

/// For each position, the index of the nearest other one, or its own if it is alone.
pub fn nearest(positions: &[Position]) -> Vec<usize> {
    let slant = |point: usize| slant(positions[point]);
    let mut order: Vec<usize> = (0..positions.len()).collect();
    order.sort_by(|&a, &b| slant(a).total_cmp(&slant(b)));
    let mut nearest: Vec<usize> = (0..positions.len()).collect();
    for (rank, &point) in order.iter().enumerate() {
        let mut least_m = f64::INFINITY;
        let mut look = |others: &mut dyn Iterator<Item = &usize>| {
            for &other in others {
                if (slant(other) - slant(point)).abs() >= least_m {
                    break;
                }
                let distance_m = positions[point].distance_m(positions[other]);
                if distance_m < least_m {
                    least_m = distance_m;
                    nearest[point] = other;
                }
            }
        };
        look(&mut order[rank + 1..].iter());
        look(&mut order[..rank].iter().rev());
    }
    nearest
}

/// For each position, the others within so many times the distance of its nearest, the nearest first.
pub fn within_steps(positions: &[Position], steps: f64) -> Vec<Vec<usize>> {
    let mut order: Vec<usize> = (0..positions.len()).collect();
    order.sort_by(|&a, &b| slant(positions[a]).total_cmp(&slant(positions[b])));
    let around = |(point, nearest): (usize, usize)| {
        let here = positions[point];
        let distance_m = |other: usize| here.distance_m(positions[other]);
        let reach_m = steps * distance_m(nearest);
        let first = order.partition_point(|&other| slant(positions[other]) < slant(here) - reach_m);
        let end = order.partition_point(|&other| slant(positions[other]) <= slant(here) + reach_m);
        let is_near = |&other: &usize| other != point && distance_m(other) <= reach_m;
        let mut near: Vec<usize> = order[first..end].iter().copied().filter(is_near).collect();
        near.sort_by(|&a, &b| distance_m(a).total_cmp(&distance_m(b)));
        near
    };
    nearest(positions).into_iter().enumerate().map(around).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_trying_every_pair() {
        let scattered =
            |index: i32| Position::mm(f64::from(index * index % 83), f64::from(index).sqrt() * 7.0, 0.0);
        let positions: Vec<Position> = (0..200).map(scattered).collect();
        for (point, found) in nearest(&positions).into_iter().enumerate() {
            let distance_m = |other: usize| positions[point].distance_m(positions[other]);
            let least_m = (0..200).filter(|&other| other != point).map(distance_m).fold(f64::MAX, f64::min);
            assert_eq!(distance_m(found), least_m);
        }
    }
}
