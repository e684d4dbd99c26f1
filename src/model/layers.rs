//! Sorts a scan's points by height, whether it has several planes or follows the board.

use super::geometry::PositionKey;
use super::{Area, Position};
use std::collections::{HashMap, HashSet};

const SAME_M: f64 = 1e-6;

/// Layer `n` holds the `n`th lowest point over each place on the board, except that a whole plane
/// takes in no points from a higher one on another grid. There is always a first layer.
pub fn of(positions: &[Position]) -> Vec<Vec<usize>> {
    let mut rising: Vec<usize> = (0..positions.len()).collect();
    rising.sort_by(|&a, &b| positions[a].z_m.total_cmp(&positions[b].z_m));
    let mut layers = Vec::new();
    while let Some(count) = plane_under_another_grid(positions, &rising) {
        layers.push(rising.drain(..count).collect());
    }
    let first_stacked = layers.len();
    layers.push(Vec::new());
    let mut stacked = HashMap::with_capacity(rising.len());
    for point in rising {
        let layer = stacked.entry(place(positions[point])).or_insert(first_stacked);
        if *layer == layers.len() {
            layers.push(Vec::new());
        }
        layers[*layer].push(point);
        *layer += 1;
    }
    layers
}

fn place(position: Position) -> PositionKey {
    position.xy().at_height(0.0).key()
}

/// How many values there are, if they are about evenly spaced.
fn even_count(values: impl Iterator<Item = f64>) -> Option<usize> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.dedup_by(|a, b| (*a - *b).abs() < SAME_M);
    let gaps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    (values.len() >= 3 && gaps().fold(0.0, f64::max) < 1.5 * gaps().fold(f64::MAX, f64::min))
        .then_some(values.len())
}

/// The size of the lowest plane, if it has no hole for a tall part and yet has points above its cells.
fn plane_under_another_grid(positions: &[Position], rising: &[usize]) -> Option<usize> {
    let lowest_m = positions[*rising.first()?].z_m;
    let count = rising.iter().position(|&point| positions[point].z_m > lowest_m + SAME_M)?;
    let plane = || rising[..count].iter().map(|&point| positions[point]);
    let nodes = even_count(plane().map(|at| at.x_m))? * even_count(plane().map(|at| at.y_m))?;
    let area = Area::around(plane().map(Position::xy))?;
    let places = plane().map(place).collect::<HashSet<_>>();
    let is_between =
        |&point: &usize| area.contains(positions[point].xy()) && !places.contains(&place(positions[point]));
    (nodes == count && rising[count..].iter().any(is_between)).then_some(count)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid(count: i32, step: f64, height: impl Fn(i32, i32) -> f64) -> Vec<Position> {
        let at = |x: i32, y: i32| Position::mm(f64::from(x) * step, f64::from(y) * step, height(x, y));
        (0..count * count).map(|node| at(node % count, node / count)).collect()
    }

    fn sizes(parts: &[Vec<Position>]) -> Vec<usize> {
        of(&parts.concat()).iter().map(Vec::len).collect()
    }

    #[test]
    fn planes_on_different_grids_stay_apart() {
        assert_eq!(sizes(&[grid(7, 3.0, |_, _| 12.0), grid(11, 2.0, |_, _| 5.0)]), [121, 49]);
    }

    #[test]
    fn a_scan_that_climbs_over_a_part_is_one_layer() {
        let parts: [fn(i32, i32) -> bool; 3] = [|x, y| x == 4 && y == 4, |x, _| x == 4, |x, _| x > 5];
        for is_tall in parts {
            let over = |gap: f64| grid(9, 2.0, |x, y| gap + 8.0 * f64::from(is_tall(x, y)));
            assert_eq!(sizes(&[over(3.0), over(6.0)]), [81, 81]);
        }
    }
}
