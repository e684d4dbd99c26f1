//! The bracketed lists in which KiCad stores a board.

use crate::model::{Error, Result};
use std::path::Path;

const MAX_DEPTH: usize = 64;

#[derive(Default)]
pub struct List {
    /// The bare words and quoted strings; the first names the list.
    pub atoms: Vec<String>,
    pub lists: Vec<List>,
}

impl List {
    pub fn atom(&self, index: usize) -> &str {
        self.atoms.get(index).map_or("", String::as_str)
    }

    pub fn number(&self, index: usize) -> Option<f64> {
        self.atom(index).parse().ok().filter(|value: &f64| value.abs() < 1e6)
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a List> {
        self.lists.iter().filter(move |list| list.atom(0) == name)
    }

    pub fn child(&self, name: &str) -> Option<&List> {
        self.lists.iter().find(|list| list.atom(0) == name)
    }

    /// The first value of a child, or nothing.
    pub fn value(&self, name: &str) -> &str {
        self.child(name).map_or("", |child| child.atom(1))
    }
}

pub fn parse(text: &str, path: &Path) -> Result<List> {
    let (mut open, mut line, mut chars) = (Vec::<List>::new(), 1, text.chars().peekable());
    while let Some(first) = chars.next() {
        let mut atom = String::new();
        match first {
            '(' if open.len() == MAX_DEPTH => {
                return Err(Error::line(path, line, "lists are nested deeper than the limit of 64"));
            }
            '(' => open.push(List::default()),
            ')' => match (open.pop(), open.last_mut()) {
                (Some(done), Some(parent)) => parent.lists.push(done),
                (Some(root), None) => return Ok(root),
                (None, _) => break,
            },
            '"' => {
                while let Some(next) = chars.next().filter(|next| *next != '"') {
                    atom.extend(if next == '\\' { chars.next() } else { Some(next) });
                }
            }
            '\n' => line += 1,
            _ if first.is_whitespace() => {}
            _ => atom.extend(std::iter::once(first).chain(std::iter::from_fn(|| {
                chars.next_if(|next| !next.is_whitespace() && !"()".contains(*next))
            }))),
        }
        if let Some(list) = open.last_mut().filter(|_| first == '"' || !atom.is_empty()) {
            list.atoms.push(atom);
        }
    }
    Err(Error::line(path, line, "the file ends before its brackets close"))
}
