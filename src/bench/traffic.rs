//! The recent traffic of every link, for the console.

use super::Device;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

const KEPT_LINES: usize = 2000;
const KEPT_BYTES_PER_LINE: usize = 160;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Sent,
    Received,
}

#[derive(Clone, Debug)]
pub struct Line {
    pub device: Device,
    pub direction: Direction,
    pub text: String,
}

impl std::fmt::Display for Line {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let arrow = if self.direction == Direction::Sent { '<' } else { '>' };
        write!(f, "{:>8} {arrow} {}", self.device.to_string(), self.text)
    }
}

/// Bytes exactly as they went over a link.
#[derive(Clone, Debug)]
pub struct Passage {
    pub device: Device,
    pub direction: Direction,
    pub bytes: Vec<u8>,
}

type Listener = Box<dyn Fn(&Line) + Send + Sync>;

#[derive(Clone, Default)]
pub struct Traffic {
    lines: Arc<Mutex<VecDeque<Line>>>,
    listener: Arc<OnceLock<Listener>>,
    /// Only while a transcript is being taken.
    passages: Arc<Mutex<Option<Vec<Passage>>>>,
}

impl Traffic {
    /// Passes on each line as it happens, also while a device hangs. Only the first listener is heard.
    pub fn listen(&self, listener: impl Fn(&Line) + Send + Sync + 'static) {
        self.listener.get_or_init(|| Box::new(listener));
    }

    pub fn start_transcript(&self) {
        *self.passages.lock().unwrap_or_else(PoisonError::into_inner) = Some(Vec::new());
    }

    pub fn transcribe(&self, device: Device, direction: Direction, bytes: &[u8]) {
        if let Some(passages) = &mut *self.passages.lock().unwrap_or_else(PoisonError::into_inner) {
            passages.push(Passage { device, direction, bytes: bytes.to_vec() });
        }
    }

    pub fn end_transcript(&self) -> Vec<Passage> {
        self.passages.lock().unwrap_or_else(PoisonError::into_inner).take().unwrap_or_default()
    }

    pub fn record(&self, device: Device, direction: Direction, bytes: &[u8]) {
        for line in bytes.split(|byte| *byte == b'\n').filter(|line| !line.is_empty()) {
            self.record_line(device, direction, line);
        }
    }

    fn record_line(&self, device: Device, direction: Direction, bytes: &[u8]) {
        let shown = bytes[..bytes.len().min(KEPT_BYTES_PER_LINE)].trim_ascii();
        let mut text: String = shown
            .iter()
            .map(|&b| {
                if b == b' ' || b.is_ascii_graphic() {
                    char::from(b).to_string()
                } else {
                    format!("\\x{b:02x}")
                }
            })
            .collect();
        if bytes.len() > KEPT_BYTES_PER_LINE {
            text += &format!("… ({} bytes)", bytes.len());
        }
        let line = Line { device, direction, text };
        if let Some(listener) = self.listener.get() {
            listener(&line);
        }
        let mut lines = self.lines.lock().unwrap_or_else(PoisonError::into_inner);
        if lines.len() == KEPT_LINES {
            lines.pop_front();
        }
        lines.push_back(line);
    }

    pub fn lines(&self) -> Vec<Line> {
        self.lines.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
    }
}
