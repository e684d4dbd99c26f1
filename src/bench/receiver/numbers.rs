//! Numbers as instruments print them.

/// SCPI marks a missing or infinite value with 9.9e37 or so.
pub const INVALID_FROM: f64 = 9e37;

/// Reads `5.00E-01V`, `1.00GSa/s`, `70K` or `100.0kHz`.
pub fn with_unit(word: &str) -> Option<f64> {
    let word = word.trim();
    let numeric = word.find(|c: char| !c.is_ascii_digit() && !"+-.eE".contains(c)).unwrap_or(word.len());
    let (number, unit) = word.split_at(numeric);
    let scale = match unit.as_bytes() {
        [b'G', ..] => 1e9,
        [b'M', ..] => 1e6,
        [b'k' | b'K', ..] => 1e3,
        [b'm', ..] => 1e-3,
        [b'u', ..] => 1e-6,
        [b'n', ..] => 1e-9,
        _ => 1.0,
    };
    let value = number.parse::<f64>().ok()? * scale;
    (value.abs() < INVALID_FROM).then_some(value)
}

/// The last number in a reply, past any echoed header.
pub fn last_in(reply: &str) -> Option<f64> {
    reply.split_whitespace().rev().find_map(with_unit)
}

/// A list in text, with or without a block header, brackets or a trailing comma.
pub fn list(reply: &str) -> Option<Vec<f64>> {
    let header = match reply.as_bytes() {
        [b'#', digits @ b'0'..=b'9', ..] => 2 + usize::from(digits - b'0'),
        _ => 0,
    };
    let cells = reply.get(header..)?.trim_end_matches([',', ' ']).split(',');
    cells.map(|cell| cell.trim_matches([' ', '[', ']']).parse().ok()).collect()
}

/// The values of a knob whose steps repeat in each decade, from a decade below `value` to one above.
pub fn steps_around(value: f64, steps: &[u32]) -> Vec<f64> {
    let decade = value.log10().floor() as i32;
    // Parsed, since 5 × 1e-6 would be sent as 0.0000049999999999999996.
    let exact = |step: u32, power: i32| format!("{step}e{power}").parse::<f64>().ok();
    (decade - 1..=decade + 1)
        .flat_map(|power| steps.iter().filter_map(move |&step| exact(step, power)))
        .collect()
}

/// How many times the larger is the smaller.
pub fn factor_between(a: f64, b: f64) -> f64 {
    (a / b).max(b / a)
}
