//! An XML document as the text of each element, by its lower-case path below the root.

use crate::model::{Error, Result};
use quick_xml::events::Event;
use std::collections::HashMap;
use std::path::Path;

const MAX_DEPTH: usize = 32;
const MAX_ELEMENTS: usize = 100_000;

pub struct Element {
    pub text: String,
    pub line: usize,
}

pub struct Document {
    pub root: String,
    elements: HashMap<String, Element>,
}

impl Document {
    /// Entities that a document defines are never expanded.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let mut reader = quick_xml::Reader::from_str(text);
        let mut document = Self { root: String::new(), elements: HashMap::new() };
        let mut open = Vec::<String>::new();
        let mut line = 1;
        let mut counted = 0;
        let mut elements = 0;
        loop {
            let event = reader.read_event();
            let first_line = line;
            let reached = (reader.buffer_position() as usize).clamp(counted, text.len());
            line += text.as_bytes()[counted..reached].iter().filter(|byte| **byte == b'\n').count();
            counted = reached;
            let failed = |cause: String| Error::line(path, line, cause);
            let content = match event.map_err(|cause| failed(format!("not valid XML ({cause})")))? {
                Event::Start(start) => {
                    open.push(start.local_name().as_ref().to_lowercase());
                    elements += 1;
                    if open.len() > MAX_DEPTH || elements > MAX_ELEMENTS {
                        return Err(failed(
                            "the XML passes the limit of 32 levels or 100,000 elements".into(),
                        ));
                    }
                    document.root.clone_from(&open[0]);
                    "\n".into()
                }
                Event::End(_) => {
                    open.pop();
                    continue;
                }
                Event::Text(text) => text.to_string(),
                Event::CData(text) => text.to_string(),
                Event::GeneralRef(name) => quick_xml::escape::unescape(&format!("&{};", &*name))
                    .map_err(|_| failed(format!("the entity '{}' is not read", &*name)))?
                    .into_owned(),
                Event::Eof if open.is_empty() => return Ok(document),
                Event::Eof => return Err(failed("the XML ends before its elements do".into())),
                _ => continue,
            };
            if open.len() > 1 {
                document
                    .elements
                    .entry(open[1..].join("/"))
                    .or_insert(Element { text: String::new(), line: first_line - 1 })
                    .text += &content;
            }
        }
    }

    pub fn element(&self, path: &str) -> Option<&Element> {
        self.elements.get(path).filter(|element| !element.text.trim().is_empty())
    }

    /// `None` also for an empty element.
    pub fn text(&self, path: &str) -> Option<&str> {
        self.element(path).map(|element| element.text.trim())
    }
}
