//! Tells a board's edge from the dimensions, notes and frames that share its layer.

use crate::formats::design::Design;
use crate::model::units::{MM, format_mm};
use crate::model::{Area, Xy};
use std::collections::HashMap;

/// Ends of lines that lie this near each other meet.
const GAP_M: f64 = 0.1 * MM;
/// The edge encloses this share of the copper's shapes. The rest may be lettering beside the board.
const LEAST_COPPER_SHARE: f64 = 0.8;
/// A closed line of up to this many times the area of the innermost is still an edge, around a keep-out line.
const WIDEST_RIM: f64 = 2.0;

/// Numbers the places where lines end.
#[derive(Default)]
struct Corners {
    places: Vec<Xy>,
    by_cell: HashMap<[i64; 2], Vec<usize>>,
}

impl Corners {
    fn at(&mut self, place: Xy) -> usize {
        let [column, row] = [place.x_m, place.y_m].map(|along_m| (along_m / GAP_M).floor() as i64);
        let beside = |index: i64| index.saturating_sub(1)..=index.saturating_add(1);
        let cells = beside(column).flat_map(|column| beside(row).map(move |row| [column, row]));
        let near = cells.filter_map(|cell| self.by_cell.get(&cell)).flatten().copied();
        if let Some(known) = near.filter(|&corner| self.places[corner].distance_m(place) <= GAP_M).min() {
            return known;
        }
        self.by_cell.entry([column, row]).or_default().push(self.places.len());
        self.places.push(place);
        self.places.len() - 1
    }
}

fn extent(line: &[Xy]) -> Option<Area> {
    Area::around(line.iter().copied())
}

/// The extent of each figure that closes on itself, without the loose ends that hang on it.
fn closed_figures(lines: &[Vec<Xy>]) -> Vec<Area> {
    let mut corners = Corners::default();
    let mut links: Vec<([usize; 2], Area)> = Vec::new();
    for line in lines {
        let Some(area) = extent(line) else { continue };
        let ends = [corners.at(line[0]), corners.at(line[line.len() - 1])];
        if ends[0] != ends[1] || area.width_m().max(area.depth_m()) > 2.0 * GAP_M {
            links.push((ends, area));
        }
    }
    let mut links_at = vec![Vec::new(); corners.places.len()];
    for (link, (ends, _)) in links.iter().enumerate() {
        for &corner in ends {
            links_at[corner].push(link);
        }
    }
    let mut loose: Vec<usize> = (0..links_at.len()).collect();
    while let Some(corner) = loose.pop() {
        let [link] = links_at[corner][..] else { continue };
        for end in links[link].0 {
            links_at[end].retain(|&other| other != link);
            loose.push(end);
        }
    }
    let mut figures = Vec::new();
    for start in 0..links_at.len() {
        let mut areas = Vec::new();
        let mut waiting = vec![start];
        while let Some(corner) = waiting.pop() {
            for link in std::mem::take(&mut links_at[corner]) {
                waiting.extend(links[link].0);
                areas.push(links[link].1);
            }
        }
        figures.extend(areas.into_iter().reduce(Area::union));
    }
    figures
}

/// Keeps the closed line around the copper, and what lies within it.
pub fn trim(design: &mut Design) {
    let Some(whole) = design.outline() else { return };
    let faces = [&design.top, &design.bottom];
    let shapes = faces.into_iter().flat_map(|face| face.tracks.iter().chain(&face.pads));
    let copper: Vec<Xy> = shapes.filter_map(|exposure| Some(exposure.shape.extent()?.centre())).collect();
    if copper.is_empty() {
        return;
    }
    let holds_the_copper = |figure: &Area| {
        let held = copper.iter().filter(|place| figure.contains(**place)).count();
        held as f64 >= LEAST_COPPER_SHARE * copper.len() as f64
    };
    let size_m2 = |figure: &Area| figure.width_m() * figure.depth_m();
    let mut figures = closed_figures(&design.edges);
    figures.retain(holds_the_copper);
    figures.sort_by(|a, b| size_m2(a).total_cmp(&size_m2(b)));
    let Some(board) = figures.iter().rfind(|figure| size_m2(figure) <= WIDEST_RIM * size_m2(&figures[0]))
    else {
        let text = "No one closed line of the outline layer runs around the copper, so all of that layer is taken \
                    as the outline: check the board's size.";
        design.warnings.push(text.into());
        return;
    };
    let within = board.grown(GAP_M);
    let drawn = design.edges.len();
    design.edges.retain(|line| line.iter().all(|place| within.contains(*place)));
    if design.edges.len() < drawn {
        let text = format!(
            "The outline layer spans {} by {}. What lies outside the closed line around the copper is taken for \
             notes, and was left out.",
            format_mm(whole.width_m()),
            format_mm(whole.depth_m())
        );
        design.warnings.push(text.into());
    }
}
