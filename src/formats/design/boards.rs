//! Shares a package's files out among the boards that it holds.

use super::{Member, Side};
use crate::formats::columns::words;
use crate::formats::gerber::{self, LayerRole};
use crate::formats::{extension, has_extension};

/// The files of one board.
pub struct BoardFiles<'a> {
    /// What tells it from the others. Empty if it is alone.
    pub name: String,
    pub members: Vec<&'a Member>,
}

pub fn is_kicad(member: &Member) -> bool {
    member.text.trim_start().starts_with("(kicad_pcb") || has_extension(&member.path, "kicad_pcb")
}

fn path_words(member: &Member) -> Vec<String> {
    words(&member.path.to_string_lossy())
}

fn shared_start<'a>(a: impl Iterator<Item = &'a String>, b: impl Iterator<Item = &'a String>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

/// Each path without the words that all of them begin and end with, but never without all of its own.
fn telling_words(members: &[&Member]) -> Vec<Vec<String>> {
    let paths: Vec<Vec<String>> = members.iter().map(|member| path_words(member)).collect();
    let shortest = paths.iter().map(Vec::len).min().unwrap_or(0);
    let ends = paths.iter().map(|path| shared_start(path.iter().rev(), paths[0].iter().rev()));
    let end = ends.min().unwrap_or(0).min(shortest.saturating_sub(1));
    let starts = paths.iter().map(|path| shared_start(path.iter(), paths[0].iter()));
    let start = starts.min().unwrap_or(0).min((shortest - end).saturating_sub(1));
    paths.iter().map(|path| path[start..path.len() - end].to_vec()).collect()
}

/// At least one. A KiCad board tells more than the Gerber files that were made from it, and is preferred.
pub fn of(members: &[Member]) -> Vec<BoardFiles<'_>> {
    let mut kicad: Vec<&Member> = Vec::new();
    for member in members.iter().filter(|member| is_kicad(member)) {
        let is_backup =
            !has_extension(&member.path, "kicad_pcb") && extension(&member.path).starts_with("kicad_pcb");
        if !(is_backup && members.len() > 1) && kicad.iter().all(|known| known.text != member.text) {
            kicad.push(member);
        }
    }
    let whole = |members| vec![BoardFiles { name: String::new(), members }];
    if kicad.len() == 1 {
        return whole(kicad);
    }
    if !kicad.is_empty() {
        let named = kicad.iter().zip(telling_words(&kicad));
        return named
            .map(|(&board, name)| BoardFiles { name: name.join("-"), members: vec![board] })
            .collect();
    }
    let roles: Vec<LayerRole> = members.iter().map(gerber::role_of).collect();
    let once_a_board = [LayerRole::Copper(Side::Top), LayerRole::Copper(Side::Bottom), LayerRole::Outline];
    let splits = once_a_board.into_iter().filter_map(|role| split_by(role, members, &roles));
    splits
        .min_by_key(|boards| std::cmp::Reverse(boards.len()))
        .unwrap_or_else(|| whole(members.iter().collect()))
}

/// A board for each file of one role. Every other file joins the board whose path is most like its own, or all of
/// those that are as like. `None` if those files are more likely two drawings of one board's layer.
fn split_by<'a>(role: LayerRole, members: &'a [Member], roles: &[LayerRole]) -> Option<Vec<BoardFiles<'a>>> {
    let with_roles = || members.iter().zip(roles.iter().copied());
    let leaders: Vec<&Member> =
        with_roles().filter(|(_, own)| *own == role).map(|(member, _)| member).collect();
    let are_of_one_kind = leaders.iter().all(|leader| extension(&leader.path) == extension(&leaders[0].path));
    if leaders.len() < 2 || (role == LayerRole::Outline && !are_of_one_kind) {
        return None;
    }
    let names = telling_words(&leaders);
    let paths: Vec<Vec<String>> = leaders.iter().map(|leader| path_words(leader)).collect();
    let named = leaders.iter().zip(&names);
    let mut boards: Vec<BoardFiles> =
        named.map(|(&leader, name)| BoardFiles { name: name.join("-"), members: vec![leader] }).collect();
    let mut has_own_layer = vec![false; boards.len()];
    let mut has_other_layers = false;
    for (member, own_role) in with_roles().filter(|(_, own)| *own != role) {
        let own = path_words(member);
        let likeness = |board: usize| {
            let named = names[board].iter().filter(|word| own.contains(word)).count();
            (shared_start(own.iter(), paths[board].iter()), named == names[board].len(), named)
        };
        let best = (0..boards.len()).map(likeness).max();
        let likeliest: Vec<usize> =
            (0..boards.len()).filter(|&board| Some(likeness(board)) == best).collect();
        has_other_layers |= own_role.is_drawn();
        if let [only] = likeliest[..] {
            has_own_layer[only] |= own_role.is_drawn();
        }
        for board in likeliest {
            boards[board].members.push(member);
        }
    }
    let whole_boards = has_own_layer.iter().filter(|has| **has).count();
    (whole_boards >= 2 || (!has_other_layers && role != LayerRole::Outline)).then_some(boards)
}
