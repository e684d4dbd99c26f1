//! The bracketed lists in which KiCad stores a board.

use crate::model::{Error, Result};
use std::borrow::Cow;
use std::path::Path;

const MAX_DEPTH: usize = 64;
/// Large parts of a file that nothing here reads, and that are not kept.
const SKIPPED: [&str; 7] = ["uuid", "tstamp", "effects", "model", "embedded_files", "image", "render_cache"];

#[derive(Default)]
pub struct List<'a> {
    /// The bare words and quoted strings; the first names the list.
    pub atoms: Vec<Cow<'a, str>>,
    pub lists: Vec<List<'a>>,
    pub line: usize,
}

impl<'a> List<'a> {
    pub fn atom(&self, index: usize) -> &str {
        self.atoms.get(index).map_or("", |atom| atom)
    }

    pub fn number(&self, index: usize) -> Option<f64> {
        self.atom(index).parse().ok().filter(|value: &f64| value.abs() < 1e6)
    }

    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &Self> {
        self.lists.iter().filter(move |list| list.atom(0) == name)
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.lists.iter().find(|list| list.atom(0) == name)
    }

    /// The first value of a child, or nothing.
    pub fn value(&self, name: &str) -> &str {
        self.child(name).map_or("", |child| child.atom(1))
    }
}

/// The length of a quoted string's contents, with which `text` starts.
fn quoted_length(text: &str) -> Option<usize> {
    let mut at = 0;
    loop {
        match text.as_bytes().get(at)? {
            b'"' => return Some(at),
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
}

fn unescaped(contents: &str) -> Cow<'_, str> {
    if !contents.contains('\\') {
        return contents.into();
    }
    let mut plain = String::new();
    let mut letters = contents.chars();
    while let Some(letter) = letters.next() {
        plain.extend(if letter == '\\' { letters.next() } else { Some(letter) });
    }
    plain.into()
}

pub fn parse<'a>(text: &'a str, path: &Path) -> Result<List<'a>> {
    let mut open = Vec::<List>::new();
    let mut line = 1;
    let mut rest = text;
    while let Some(&first) = rest.as_bytes().first() {
        let mut length = 1;
        let mut atom = None;
        match first {
            b'(' if open.len() == MAX_DEPTH => {
                return Err(Error::line(path, line, "lists are nested deeper than the limit of 64"));
            }
            b'(' => open.push(List { line, ..List::default() }),
            b')' => match (open.pop(), open.last_mut()) {
                (Some(done), Some(_)) if SKIPPED.contains(&done.atom(0)) => {}
                (Some(mut done), Some(parent)) => {
                    done.lists.shrink_to_fit();
                    parent.lists.push(done);
                }
                (Some(root), None) => return Ok(root),
                (None, _) => break,
            },
            b'"' => {
                let Some(inner) = quoted_length(&rest[1..]) else { break };
                atom = Some(unescaped(&rest[1..=inner]));
                length = inner + 2;
            }
            _ if first.is_ascii_whitespace() => {}
            _ => {
                length = rest
                    .find(|c: char| c.is_ascii_whitespace() || c == '(' || c == ')')
                    .unwrap_or(rest.len());
                atom = Some(rest[..length].into());
            }
        }
        if let Some(list) = open.last_mut() {
            list.atoms.extend(atom);
        }
        line += rest[..length].bytes().filter(|byte| *byte == b'\n').count();
        rest = &rest[length..];
    }
    Err(Error::line(path, line, "the file ends before its brackets close"))
}
