//! A quoted cell may hold line breaks, as a spreadsheet writes a remark or a heading of two lines.

/// A quote that stays open for longer is a stray one, such as an inch mark.
const MOST_LINES: usize = 50;

fn is_separator(byte: u8) -> bool {
    matches!(byte, b',' | b';' | b'\t' | b'|' | b'\n')
}

/// Where the cell ends whose opening quote is at `start`.
fn closing_quote(bytes: &[u8], start: usize) -> Option<usize> {
    let mut breaks = 0;
    let mut at = start + 1;
    while breaks <= MOST_LINES {
        match bytes.get(at)? {
            b'"' if bytes.get(at + 1) == Some(&b'"') => at += 1,
            b'"' => return bytes.get(at + 1).is_none_or(|next| is_separator(*next)).then_some(at),
            b'\n' => breaks += 1,
            _ => {}
        }
        at += 1;
    }
    None
}

/// Turns such breaks into spaces. Blank lines after the row make up for them, so line numbers hold.
pub fn on_one_line(text: String) -> String {
    if !text.contains('"') {
        return text;
    }
    let bytes = text.as_bytes();
    let mut joined = String::with_capacity(text.len());
    let mut copied = 0;
    let mut owed_breaks = 0;
    let mut at = 0;
    while at < bytes.len() {
        let opens_cell = bytes[at] == b'"' && (at == 0 || is_separator(bytes[at - 1]));
        if opens_cell && let Some(end) = closing_quote(bytes, at) {
            let cell = &text[at..end];
            owed_breaks += cell.matches('\n').count();
            joined += &text[copied..at];
            joined += &cell.replace('\n', " ");
            copied = end;
            at = end;
        } else if bytes[at] == b'\n' && owed_breaks > 0 {
            joined += &text[copied..at];
            joined += &"\n".repeat(std::mem::take(&mut owed_breaks));
            copied = at;
        }
        at += 1;
    }
    joined + &text[copied..]
}
