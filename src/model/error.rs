//! The error that files, options and analyses report.

use super::Remedy;
use std::path::{Path, PathBuf};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}: {cause}", as_typed(path))]
    File { path: PathBuf, cause: String },
    #[error("{}, line {line}: {cause}", as_typed(path))]
    Line { path: PathBuf, line: usize, cause: String },
    #[error("{0}")]
    Invalid(String),
    #[error("cancelled")]
    Cancelled,
    #[error("{cause}")]
    Curable { cause: Box<Error>, remedy: Remedy },
}

/// A path without the prefix that Windows gives to one that it has resolved.
fn as_typed(path: &Path) -> String {
    let text = path.to_string_lossy();
    if let Some(share) = text.strip_prefix(r"\\?\UNC\") {
        return format!(r"\\{share}");
    }
    text.trim_start_matches(r"\\?\").to_owned()
}

impl Error {
    pub fn file(path: &Path, cause: impl ToString) -> Self {
        Self::File { path: path.to_owned(), cause: cause.to_string() }
    }

    pub fn line(path: &Path, line: usize, cause: impl ToString) -> Self {
        Self::Line { path: path.to_owned(), line, cause: cause.to_string() }
    }

    pub fn invalid(cause: impl ToString) -> Self {
        Self::Invalid(cause.to_string())
    }

    pub fn cured_by(self, remedy: Remedy) -> Self {
        Self::Curable { cause: Box::new(self), remedy }
    }

    pub fn remedy(&self) -> Option<Remedy> {
        match self {
            Self::Curable { remedy, .. } => Some(*remedy),
            Self::File { .. } | Self::Line { .. } | Self::Invalid(_) | Self::Cancelled => None,
        }
    }

    /// Each remedy, where there is a choice of them, the best first.
    pub fn remedies(&self) -> Vec<Remedy> {
        match self {
            Self::Curable { cause, remedy } => [vec![*remedy], cause.remedies()].concat(),
            Self::File { .. } | Self::Line { .. } | Self::Invalid(_) | Self::Cancelled => Vec::new(),
        }
    }

    /// What went wrong, without the file's name.
    pub fn cause(&self) -> String {
        match self {
            Self::File { cause, .. } | Self::Invalid(cause) => cause.clone(),
            Self::Line { line, cause, .. } => format!("line {line}: {cause}"),
            Self::Curable { cause, .. } => cause.cause(),
            Self::Cancelled => self.to_string(),
        }
    }

    /// Says in which file, and perhaps on which line, a cause arose. Its remedy stays.
    pub fn located(self, path: &Path, line: Option<usize>) -> Self {
        match (self, line) {
            (Self::Curable { cause, remedy }, _) => cause.located(path, line).cured_by(remedy),
            (Self::Invalid(cause), Some(line)) => Self::line(path, line, cause),
            (Self::Invalid(cause), None) => Self::file(path, cause),
            (located, _) => located,
        }
    }
}

/// Returns [`Error::Invalid`] with a formatted message unless the condition holds.
/// A remedy may come first: `require!(condition, remedy: Remedy::FitModel, "…")`.
macro_rules! require {
    ($condition:expr, remedy: $remedy:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::model::Error::Invalid(format!($($message)+)).cured_by($remedy).into());
        }
    };
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::model::Error::Invalid(format!($($message)+)).into());
        }
    };
}
pub(crate) use require;
