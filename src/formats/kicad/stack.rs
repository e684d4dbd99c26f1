//! A KiCad board's copper layers and their depths.

use super::sexpr::List;
use crate::formats::design::wiring::CopperLayer;
use crate::model::units::MM;

/// KiCad's own default.
const USUAL_THICKNESS_M: f64 = 1.6 * MM;
/// Up to KiCad 8, copper has the layer numbers up to this one, from the top down.
const BOTTOM_NUMBER: f64 = 31.0;

/// From the top down.
pub fn copper_layers(board: &List) -> Vec<CopperLayer> {
    let mut layers = named_layers(board);
    let stack: Vec<&List> =
        board.all("setup").flat_map(|setup| setup.all("stackup")).flat_map(|s| s.all("layer")).collect();
    let thickness_m = |item: &List| item.all("thickness").filter_map(|part| part.number(1)).sum::<f64>() * MM;
    let mut depth_m = 0.0;
    let mut found = 0;
    for item in stack {
        if let Some(layer) = layers.get_mut(found).filter(|layer| layer.name == item.atom(1)) {
            layer.depth_m = depth_m;
            layer.thickness_m = thickness_m(item);
            found += 1;
        }
        if found > 0 {
            depth_m += thickness_m(item);
        }
    }
    if found < layers.len() || !layers.is_sorted_by(|a, b| a.depth_m < b.depth_m) {
        // Without a stack-up the layers are spread evenly.
        let stated = board.child("general").and_then(|general| general.child("thickness")?.number(1));
        let whole_m = stated.filter(|whole| *whole > 0.0).map_or(USUAL_THICKNESS_M, |whole| whole * MM);
        let gap_m = whole_m / (layers.len().max(2) - 1) as f64;
        for (index, layer) in layers.iter_mut().enumerate() {
            layer.depth_m = index as f64 * gap_m;
            layer.thickness_m = 0.0;
        }
    }
    layers
}

pub fn has_stack_up(board: &List) -> bool {
    board.all("setup").any(|setup| setup.child("stackup").is_some())
}

fn named_layers(board: &List) -> Vec<CopperLayer> {
    let all: Vec<&List> = board.all("layers").flat_map(|layers| &layers.lists).collect();
    let layer = |item: &List, alias: &str| CopperLayer {
        name: item.atom(1).into(),
        alias: alias.into(),
        depth_m: 0.0,
        thickness_m: 0.0,
    };
    let is_standard = |name: &str| {
        let inner = name.strip_prefix("In").and_then(|rest| rest.strip_suffix(".Cu"));
        name == "F.Cu" || name == "B.Cu" || inner.is_some_and(|number| number.parse::<u8>().is_ok())
    };
    // KiCad 4 and 5 store the user's names in place of the standard ones, and only the numbers tell the order.
    let is_copper = |item: &&List| {
        ["signal", "power", "mixed", "jumper"].contains(&item.atom(2))
            && item.number(0).is_some_and(|number| number <= BOTTOM_NUMBER)
    };
    let mut by_number: Vec<&List> = all.iter().copied().filter(is_copper).collect();
    if by_number.iter().all(|item| is_standard(item.atom(1))) {
        let mut by_name: Vec<&List> = all.into_iter().filter(|item| is_standard(item.atom(1))).collect();
        by_name.sort_by_key(|item| {
            let name = item.atom(1);
            (name != "F.Cu", name == "B.Cu", name.len(), name.to_owned())
        });
        return by_name.into_iter().map(|item| layer(item, item.atom(3))).collect();
    }
    by_number.sort_by_key(|item| item.number(0).unwrap_or_default() as i64);
    if by_number.first().is_some_and(|item| item.atom(1) == "B.Cu") {
        // Files from before KiCad 4 count from the bottom up.
        by_number.reverse();
    }
    let standard_name = |index: usize| match index {
        0 => "F.Cu".to_owned(),
        _ if index + 1 == by_number.len() => "B.Cu".to_owned(),
        _ => format!("In{index}.Cu"),
    };
    by_number.iter().enumerate().map(|(index, item)| layer(item, &standard_name(index))).collect()
}
