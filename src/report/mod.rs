//! Results as people read them: sheets of figures and tables, drawn for the window, PNG and HTML.

pub mod artwork;
pub mod colour;
pub mod figure;
pub mod html;
pub mod patterns;
mod png;
pub mod sheet;
pub mod svg;
