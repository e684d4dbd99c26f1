//! Lays a scan's points on a lattice, and fills the nodes that were not measured.

use crate::model::geometry::{Lattice, RowColumn};
use crate::model::units::MM;
use crate::model::{Area, Position, Scan, Xy};
use nalgebra::{DMatrix, DVector};
use ndarray::{Array2, Zip};

/// A point this far from a node, in steps, counts as on it.
const ON_NODE: f64 = 0.05;
const MAX_NODES: usize = 4_000_000;
const NEIGHBOURS_PER_QUADRANT: usize = 4;
/// Blending weights whose sizes sum to this mean extrapolation, or points in a line.
const MOST_TOTAL_WEIGHT: f64 = 5.0;

struct Ruling {
    first_m: f64,
    step_m: Option<f64>,
    count: usize,
}

fn ruling(mut values_m: Vec<f64>) -> Option<Ruling> {
    values_m.sort_unstable_by(f64::total_cmp);
    let first_m = *values_m.first()?;
    let span_m = values_m.last()? - values_m.first()?;
    let gaps = || values_m.windows(2).map(|pair| pair[1] - pair[0]);
    // Gaps far below the widest are rounding or jitter within one line of points.
    let jitter_m = (0.02 * gaps().fold(0.0, f64::max)).max(1e-8);
    let Some(smallest_m) = gaps().filter(|gap| *gap > jitter_m).reduce(f64::min) else {
        return Some(Ruling { first_m, step_m: None, count: 1 });
    };
    let steps: f64 = gaps().map(|gap| (gap / smallest_m).round()).sum();
    let step_m = span_m / steps;
    let is_on_line =
        |value: &f64| ((value - first_m) / step_m - ((value - first_m) / step_m).round()).abs() < ON_NODE;
    values_m.iter().all(is_on_line).then_some(Ruling {
        first_m,
        step_m: Some(step_m),
        count: steps as usize + 1,
    })
}

/// The lattice on which all of the places lie, if there is one.
pub fn detect_lattice(places: &[Xy]) -> Option<Lattice> {
    let x = ruling(places.iter().map(|p| p.x_m).collect())?;
    let y = ruling(places.iter().map(|p| p.y_m).collect())?;
    let lattice = Lattice {
        origin: Xy::new(x.first_m, y.first_m),
        step_x_m: x.step_m.or(y.step_m).unwrap_or(MM),
        step_y_m: y.step_m.or(x.step_m).unwrap_or(MM),
        columns: x.count,
        rows: y.count,
    };
    (lattice.len() <= 20 * places.len()).then_some(lattice)
}

/// The lattice of a scan's plan, the one its points lie on, or one about as dense as they are.
pub fn lattice_for(scan: &Scan, points: &[usize]) -> Lattice {
    let places: Vec<Xy> = points.iter().map(|&point| scan.positions()[point].xy()).collect();
    let planned = scan
        .provenance
        .lattice
        .filter(|l| (1..=MAX_NODES).contains(&l.len()) && l.step_x_m.min(l.step_y_m) > 0.0);
    planned.or_else(|| detect_lattice(&places)).unwrap_or_else(|| {
        let area = Area::around(places.iter().copied()).unwrap_or_default();
        let count = places.len().max(1) as f64;
        let along_a_line_m = area.width_m().max(area.depth_m()) / count;
        let step_m = (area.width_m() * area.depth_m() / count).sqrt().max(along_a_line_m).max(1e-7);
        Lattice::filling(Area { max: area.grown(step_m / 2.0).max, ..area }, step_m)
    })
}

#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub point: usize,
    pub weight: f64,
}

#[derive(Clone, Debug)]
pub enum Node {
    Measured(usize),
    /// Nearest point first.
    Blended(Vec<Share>),
    Empty,
}

/// For each node of a lattice, the points of a scan that give its value.
#[derive(Clone, Debug)]
pub struct Gridding {
    pub lattice: Lattice,
    pub nodes: Array2<Node>,
    /// The points that have no node to themselves, each with the node nearest to it.
    pub strays: Vec<(usize, RowColumn)>,
}

impl Gridding {
    /// Leaves the unmeasured nodes empty.
    pub fn sparse(scan: &Scan, points: &[usize], lattice: Lattice) -> Self {
        let mut nodes = Array2::from_elem(lattice.shape(), Node::Empty);
        let mut strays = Vec::new();
        for &point in points {
            let place = scan.positions()[point].xy();
            let on_node = lattice.locate(place).iter().all(|index| (index - index.round()).abs() < ON_NODE);
            match lattice.nearest_row_column(place) {
                Some(node) if on_node => {
                    if let Node::Measured(earlier) =
                        std::mem::replace(&mut nodes[node], Node::Measured(point))
                    {
                        strays.push((earlier, node));
                    }
                }
                _ => {
                    let nearest = lattice.nearest_row_column(lattice.area().nearest(place));
                    strays.extend(nearest.map(|node| (point, node)));
                }
            }
        }
        Self { lattice, nodes, strays }
    }

    /// Fills each unmeasured node by a cubic radial basis through the points around it.
    pub fn filled(scan: &Scan, points: &[usize], lattice: Lattice) -> Self {
        let mut gridding = Self::sparse(scan, points, lattice);
        if gridding.unmeasured() == 0 {
            return gridding;
        }
        let mut buckets = Array2::from_elem(lattice.shape(), Vec::new());
        for &point in points {
            if let Some(node) = lattice.nearest_row_column(scan.positions()[point].xy()) {
                buckets[node].push(point);
            }
        }
        let spacing = (lattice.len() as f64 / points.len().max(1) as f64).sqrt();
        let reach = ((3.5 * spacing) as usize).clamp(4, 16);
        Zip::indexed(&mut gridding.nodes).par_for_each(|index, node| {
            if matches!(node, Node::Empty) {
                let near = neighbours(lattice.shape(), index, reach).chain([index]);
                let candidates = near.flat_map(|other| &buckets[other]).copied();
                *node = blend(scan, candidates, lattice.place(index), lattice.coarser_step_m());
            }
        });
        gridding
    }

    /// As a map shows it: a plain scan keeps its holes, while adaptive and scattered ones are filled.
    pub fn for_display(scan: &Scan, points: &[usize]) -> Self {
        let sparse = Self::sparse(scan, points, lattice_for(scan, points));
        let scattered = sparse.nodes.len() - sparse.unmeasured() < points.len();
        let thinned = scan.provenance.lattice.is_none() && 2 * points.len() < sparse.nodes.len();
        if scan.provenance.adaptive {
            Self::filled(scan, points, sparse.lattice).only_as_far_as_measured(scan, points)
        } else if scattered || thinned {
            Self::filled(scan, points, sparse.lattice)
        } else {
            sparse
        }
    }

    /// While a first pass is under way, nothing is known of the rows that it has not reached.
    fn only_as_far_as_measured(mut self, scan: &Scan, points: &[usize]) -> Self {
        let places: Vec<Position> = points.iter().map(|&point| scan.positions()[point]).collect();
        let Some(area) = Area::around(places.iter().map(|place| place.xy())) else { return self };
        let nearest = super::neighbours::nearest(&places);
        let gaps_m = places.iter().zip(nearest).map(|(place, other)| place.distance_m(places[other]));
        let known = area.grown(gaps_m.fold(self.lattice.coarser_step_m(), f64::max));
        for (index, node) in self.nodes.indexed_iter_mut() {
            if !known.contains(self.lattice.place(index)) {
                *node = Node::Empty;
            }
        }
        self
    }

    pub fn unmeasured(&self) -> usize {
        self.nodes.iter().filter(|node| !matches!(node, Node::Measured(_))).count()
    }

    pub fn values<T>(&self, missing: T, of_point: impl Fn(usize) -> T) -> Array2<T>
    where
        T: Copy + std::ops::Mul<f64, Output = T> + std::iter::Sum,
    {
        let value = |node: &Node| match node {
            Node::Measured(point) => of_point(*point),
            Node::Blended(shares) => shares.iter().map(|share| of_point(share.point) * share.weight).sum(),
            Node::Empty => missing,
        };
        self.nodes.map(value)
    }

    /// Magnitudes, blended in dB and kept below their sources, so that filling invents no peak.
    pub fn magnitudes(&self, of_point: &[f64]) -> Array2<f64> {
        let value = |node: &Node| match node {
            Node::Measured(point) => of_point[*point],
            Node::Blended(shares) if shares.iter().all(|share| of_point[share.point] > 0.0) => {
                let highest = shares.iter().take(4).map(|share| of_point[share.point]).fold(0.0, f64::max);
                shares
                    .iter()
                    .map(|share| of_point[share.point].ln() * share.weight)
                    .sum::<f64>()
                    .exp()
                    .min(highest * 0.9999)
            }
            Node::Blended(shares) => of_point[shares[0].point],
            Node::Empty => f64::NAN,
        };
        self.nodes.map(value)
    }
}

fn blend(scan: &Scan, candidates: impl Iterator<Item = usize>, at: Xy, scale_m: f64) -> Node {
    let offset = |point: usize| {
        let place = scan.positions()[point];
        [(place.x_m - at.x_m) / scale_m, (place.y_m - at.y_m) / scale_m]
    };
    let range = |point: usize| offset(point).iter().map(|v| v * v).sum::<f64>();
    let mut by_range: Vec<usize> = candidates.collect();
    by_range.sort_by(|&a, &b| range(a).total_cmp(&range(b)));
    let mut in_quadrant = [0; 4];
    let mut near = Vec::new();
    for point in by_range {
        let [x, y] = offset(point);
        // Turned a little, so that each half axis belongs to a quadrant of its own.
        let quadrant = usize::from(x + 1e-3 * y > 0.0) + 2 * usize::from(y - 1e-3 * x > 0.0);
        if in_quadrant[quadrant] < NEIGHBOURS_PER_QUADRANT {
            in_quadrant[quadrant] += 1;
            near.push(point);
        }
    }
    let Some(&nearest) = near.first() else { return Node::Empty };
    let count = near.len();
    let basis = |point: usize, [x, y]: [f64; 2]| (offset(point)[0] - x).hypot(offset(point)[1] - y).powi(3);
    let plane = |point: usize, term: usize| if term == 0 { 1.0 } else { offset(point)[term - 1] };
    let matrix = DMatrix::from_fn(count + 3, count + 3, |i, j| match (near.get(i), near.get(j)) {
        (Some(&a), Some(&b)) => basis(a, offset(b)),
        (Some(&a), None) => plane(a, j - count),
        (None, Some(&b)) => plane(b, i - count),
        (None, None) => 0.0,
    });
    let wanted = DVector::from_fn(count + 3, |i, _| {
        near.get(i).map_or(f64::from(i == count), |&a| basis(a, [0.0; 2]))
    });
    let total = |weights: &DVector<f64>| weights.iter().take(count).map(|weight| weight.abs()).sum::<f64>();
    let shares = match matrix.lu().solve(&wanted) {
        Some(weights) if total(&weights) < MOST_TOTAL_WEIGHT => {
            near.iter().zip(&weights).map(|(&point, &weight)| Share { point, weight }).collect()
        }
        _ => vec![Share { point: nearest, weight: 1.0 }],
    };
    Node::Blended(shares)
}

/// The other nodes of an array that are no more than `reach` rows and columns away.
pub fn neighbours(
    (rows, columns): (usize, usize),
    node: RowColumn,
    reach: usize,
) -> impl Iterator<Item = RowColumn> {
    let near = move |index: usize, count: usize| index.saturating_sub(reach)..(index + reach + 1).min(count);
    near(node.0, rows)
        .flat_map(move |row| near(node.1, columns).map(move |column| (row, column)))
        .filter(move |&other| other != node)
}

/// The value between nodes, or `None` outside the lattice.
pub fn bilinear<T>(lattice: &Lattice, values: &Array2<T>, at: Xy) -> Option<T>
where
    T: Copy + std::ops::Mul<f64, Output = T> + std::iter::Sum,
{
    let [column, row] = lattice.locate(at);
    let sides = |index: f64, count: usize| {
        let clamped = index.clamp(0.0, count as f64 - 1.0);
        let first = clamped.floor();
        let share = clamped.fract();
        ((index - clamped).abs() < ON_NODE)
            .then_some([(first as usize, 1.0 - share), (first as usize + 1, share)])
    };
    let columns = sides(column, lattice.columns)?;
    let rows = sides(row, lattice.rows)?;
    let corners = rows.into_iter().flat_map(|(r, down)| columns.map(|(c, across)| ((r, c), down * across)));
    Some(corners.filter(|(_, weight)| *weight > 1e-9).map(|(node, weight)| values[node] * weight).sum())
}
