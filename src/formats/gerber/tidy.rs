//! Rewrites a Gerber file as the parser wants it: one current command a line. Older tools run commands
//! together, leave out what has not changed, and use codes that the specification has since dropped.

use crate::formats::table::shortened;
use crate::model::{Error, Result};
use std::path::Path;

/// The parser's limit on either side of the decimal point.
const MOST_DIGITS: usize = 6;

type Cause = String;

#[derive(Default)]
pub struct Tidy {
    pub text: String,
    /// The line in the file of each command.
    pub lines: Vec<usize>,
    /// What is drawn otherwise than the file asks.
    pub shortcomings: Vec<&'static str>,
    line: usize,
    /// The most that a coordinate can have. Zero until the format is known.
    digits: usize,
    has_unit: bool,
    interpolation: u32,
    operation: Option<u32>,
    has_ended: bool,
    /// The macros' names. Tools put more into one than the parser allows, so each is passed on by its number.
    macros: Vec<String>,
}

pub fn tidy(text: &str, path: &Path) -> Result<Tidy> {
    let mut tidy = Tidy { line: 1, interpolation: 1, ..Tidy::default() };
    let mut rest = text;
    while !tidy.has_ended {
        let start = rest.trim_start();
        tidy.line += rest[..rest.len() - start.len()].matches('\n').count();
        let is_extended = start.starts_with('%');
        let split = if is_extended { start[1..].split_once('%') } else { start.split_once('*') };
        let Some((command, after)) = split else {
            return Err(Error::line(
                path,
                tidy.line,
                "the file is cut short: its last command, M02, is missing",
            ));
        };
        let joined = command.replace('\n', "");
        let taken = if is_extended { tidy.extended(&joined) } else { tidy.word(&joined) };
        taken.map_err(|cause| Error::line(path, tidy.line, cause))?;
        tidy.line += command.matches('\n').count();
        rest = after;
    }
    Ok(tidy)
}

fn unknown(command: &str) -> Cause {
    format!("'{}' is not a Gerber command", shortened(command))
}

fn squeezed(text: &str) -> String {
    text.chars().filter(char::is_ascii_graphic).collect()
}

impl Tidy {
    fn push(&mut self, command: &str) {
        self.text += command;
        self.text.push('\n');
        self.lines.push(self.line);
    }

    fn fall_short(&mut self, how: &'static str) {
        if !self.shortcomings.contains(&how) {
            self.shortcomings.push(how);
        }
    }

    fn set_unit(&mut self, unit: &str) {
        if !std::mem::replace(&mut self.has_unit, true) {
            self.push(&format!("%MO{unit}*%"));
        }
    }

    fn extended(&mut self, block: &str) -> std::result::Result<(), Cause> {
        if let Some(definition) = block.trim_start().strip_prefix("AM") {
            self.define_macro(definition);
            return Ok(());
        }
        for command in block.split('*').map(squeezed).filter(|command| !command.is_empty()) {
            let (code, value) = command.split_at_checked(2).ok_or_else(|| unknown(&command))?;
            match code {
                "FS" => self
                    .set_format(value)
                    .ok_or_else(|| format!("the number format '{value}' is not read"))?,
                "MO" => self.set_unit(value),
                "SR" if !value.contains('I') || value.starts_with("X1Y1I") => self.push("%SR*%"),
                "AD" => self.define_aperture(value),
                "AB" | "LP" | "LM" | "LR" | "LS" | "SR" | "OF" => self.push(&format!("%{command}*%")),
                "TO" | "TD" => self.attribute(&command),
                "IP" if value == "NEG" => self.fall_short("it is a negative, and is drawn as a positive"),
                "MI" if value.contains('1') => self.fall_short("its image is not mirrored"),
                "IR" if value != "0" => self.fall_short("its image is not turned"),
                "AS" if value != "AXBY" => self.fall_short("its axes are not swapped"),
                "SF" if value
                    .split(['A', 'B'])
                    .any(|scale| scale.parse::<f64>().is_ok_and(|scale| scale != 1.0)) =>
                {
                    self.fall_short("its image is not scaled");
                }
                "IF" => self.fall_short("a file that it includes is left out"),
                // Names, attributes and plotter settings change nothing in the image.
                _ => {}
            }
        }
        Ok(())
    }

    /// Of the attributes, only the net is of use.
    fn attribute(&mut self, attribute: &str) {
        if attribute == "TD" || attribute == "TD.N" {
            self.push("%TO.N,*%");
        } else if attribute.starts_with("TO.N,") {
            self.push(&format!("%{}*%", attribute.replace('%', "")));
        }
    }

    fn set_format(&mut self, format: &str) -> Option<()> {
        let (modes, digits) = format.split_once('X')?;
        let mut digits = digits.chars().map(|digit| digit.to_digit(10).map(|digit| digit as usize));
        let mut whole = digits.next()??;
        let decimals = digits.next()??;
        if decimals > MOST_DIGITS || whole > MOST_DIGITS {
            return None;
        }
        let omitted = if modes.contains('T') { 'T' } else { 'L' };
        if omitted == 'L' {
            // Tools write more whole digits than they announce, which does no harm here.
            whole = MOST_DIGITS;
        }
        let notation = if modes.contains('I') { 'I' } else { 'A' };
        if std::mem::replace(&mut self.digits, whole + decimals) == 0 {
            self.push(&format!("%FS{omitted}{notation}X{whole}{decimals}Y{whole}{decimals}*%"));
        }
        Some(())
    }

    fn define_aperture(&mut self, definition: &str) {
        let named = definition.trim_start_matches('D').trim_start_matches(|c: char| c.is_ascii_digit());
        let code = &definition[..definition.len() - named.len()];
        let (name, arguments) = named.split_at(named.find(',').unwrap_or(named.len()));
        match self.macros.iter().rposition(|known| known == name) {
            Some(number) => self.push(&format!("%AD{code}Macro{number}{arguments}*%")),
            None => self.push(&format!("%AD{definition}*%")),
        }
    }

    fn define_macro(&mut self, definition: &str) {
        let mut parts = definition.split('*');
        // A dot of no size keeps a macro valid that holds nothing else.
        let mut command = format!("%AMMacro{}*1,1,0,0,0*", self.macros.len());
        self.macros.push(squeezed(parts.next().unwrap_or_default()));
        for part in parts.map(squeezed).filter(|part| !part.is_empty() && !part.starts_with('0')) {
            let part = part.replace('X', "x");
            let primitive = match part.trim_end_matches(',').split(',').collect::<Vec<_>>()[..] {
                ["6", ..] => {
                    self.fall_short("its moiré targets are left out");
                    continue;
                }
                ["2", ref rest @ ..] => format!("20,{}", rest.join(",")),
                // A rectangle by its lower left corner becomes one by its middle.
                ["22", on, width, height, x, y, turn] => {
                    format!("21,{on},{width},{height},({x})+({width})/2,({y})+({height})/2,{turn}")
                }
                ref all => all.join(","),
            };
            command += &primitive;
            command.push('*');
        }
        self.push(&(command + "%"));
    }

    fn word(&mut self, word: &str) -> std::result::Result<(), Cause> {
        let word = squeezed(word);
        let mut coordinates = Vec::new();
        let mut operation = None;
        let mut rest = word.as_str();
        while let Some((letter, after)) = rest.split_at_checked(1) {
            if let Some(comment) = rest.strip_prefix("G04").or(rest.strip_prefix("G4")) {
                self.attribute(comment.strip_prefix("#@!").unwrap_or_default());
                return Ok(());
            }
            rest = after.trim_start_matches(|c: char| c.is_ascii_digit() || c == '+' || c == '-');
            let number = &after[..after.len() - rest.len()];
            match (letter, number.parse::<u32>()) {
                ("X" | "Y" | "I" | "J", _) => coordinates.push(self.coordinate(letter, number)?),
                ("G", Ok(code)) => {
                    self.mode(code).ok_or_else(|| format!("the command G{code} is not read"))?
                }
                ("D", Ok(code @ 1..=3)) => operation = Some(code),
                ("D", Ok(code @ 10..)) => self.push(&format!("D{code}*")),
                ("M", Ok(0 | 2 | 30)) => self.has_ended = true,
                ("M" | "N", Ok(_)) => {}
                _ => return Err(unknown(&word)),
            }
        }
        if operation.is_some() || !coordinates.is_empty() {
            self.operation = operation.or(self.operation);
            // The parser knows only this order, and passes over a coordinate that is out of it.
            coordinates.sort_by_key(|coordinate| "XYIJ".find(&coordinate[..1]));
            self.operate(&coordinates.concat(), self.operation.unwrap_or(2));
        }
        if self.has_ended {
            self.push("M02*");
        }
        Ok(())
    }

    fn coordinate(&self, letter: &str, number: &str) -> std::result::Result<String, Cause> {
        if self.digits == 0 {
            return Err("the file gives no number format: export it as RS-274X, not RS-274D".into());
        }
        let digits = number.strip_prefix(['+', '-']).unwrap_or(number);
        if digits.is_empty() || digits.len() > self.digits || digits.contains(['+', '-']) {
            return Err(format!("'{letter}{}' does not fit the file's number format", shortened(number)));
        }
        Ok(format!("{letter}{}", number.trim_start_matches('+')))
    }

    fn mode(&mut self, code: u32) -> Option<()> {
        match code {
            1..=3 => {
                self.interpolation = code;
                self.push(&format!("G0{code}*"));
            }
            36 | 37 | 74 | 75 => self.push(&format!("G{code}*")),
            70 => self.set_unit("IN"),
            71 => self.set_unit("MM"),
            0 | 54 | 55 | 90 => {}
            _ => return None,
        }
        Some(())
    }

    fn operate(&mut self, coordinates: &str, operation: u32) {
        // Only an arc has a centre.
        let place = if operation == 1 {
            coordinates
        } else {
            coordinates.split(['I', 'J']).next().unwrap_or_default()
        };
        if place.starts_with(['I', 'J']) {
            // The parser takes a whole circle only behind its mode, and makes two commands of that.
            self.lines.push(self.line);
            self.push(&format!("G0{}{place}D01*", self.interpolation));
        } else {
            self.push(&format!("{place}D0{operation}*"));
        }
    }
}
