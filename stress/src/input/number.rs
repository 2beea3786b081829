//! Numbers with either decimal mark, and with or without marks between the thousands.

use super::names::lenient;
use super::notes::shown;
use super::options::Decimal;

/// Reads one file's numbers. `1,234` means what the file's other numbers say it means.
#[derive(Default)]
pub(super) struct Numbers {
    /// The decimal mark, once a flag or a number has settled it.
    mark: Option<Decimal>,
    forced: bool,
    /// The first number that was read on trust before that: its mark, line and text.
    trusted: Option<(Decimal, u64, String)>,
}

/// What a number's own spelling says about the decimal mark.
enum Spelling {
    Whole,
    Settles(Decimal),
    /// One mark with three digits after it.
    Either(Decimal),
}

impl Numbers {
    pub(super) fn new(mark: Option<Decimal>) -> Self {
        Self {
            mark,
            forced: mark.is_some(),
            trusted: None,
        }
    }

    pub(super) fn mark(&self) -> Option<Decimal> {
        self.mark
    }

    /// Learns the mark from a cell ahead of its turn.
    pub(super) fn preview(&mut self, cell: &[u8]) {
        if self.mark.is_none()
            && let Some((text, Spelling::Settles(mark))) = spelling(cell)
            && value(&text, mark).is_some()
        {
            self.mark = Some(mark);
        }
    }

    /// A finite number, or the end of a sentence that says why it is not one.
    #[inline(always)]
    pub(super) fn read(&mut self, cell: &[u8], line: u64) -> Result<f64, String> {
        match short_decimal(cell) {
            Some((number, whole)) if whole || self.mark == Some(Decimal::Point) => Ok(number),
            _ => self.read_long(cell, line),
        }
    }

    #[inline(never)]
    fn read_long(&mut self, cell: &[u8], line: u64) -> Result<f64, String> {
        let plain = self.mark == Some(Decimal::Point) || !cell.contains(&b'.');
        match fast_float2::parse::<f64, _>(cell) {
            Ok(number) if plain && number.is_finite() => Ok(number),
            _ => self.read_slowly(cell, line),
        }
    }

    #[cold]
    fn read_slowly(&mut self, cell: &[u8], line: u64) -> Result<f64, String> {
        let unreadable = || "is not a number".to_owned();
        let (text, spelling) = spelling(cell).ok_or_else(unreadable)?;
        let mark = match spelling {
            Spelling::Whole => Decimal::Point,
            Spelling::Settles(mark) => mark,
            Spelling::Either(mark) => self.mark.unwrap_or(mark),
        };
        let number = value(&text, mark).ok_or_else(unreadable)?;
        if !number.is_finite() {
            return Err("is not a finite number".into());
        }
        let expected = self.mark.or(self.trusted.as_ref().map(|first| first.0));
        match spelling {
            Spelling::Whole => {}
            _ if self.forced => {}
            _ if expected.is_some_and(|expected| expected != mark) => {
                return Err("has another decimal mark than the numbers before it; give \
                            --decimal point or --decimal comma"
                    .into());
            }
            Spelling::Settles(_) => self.mark = Some(mark),
            Spelling::Either(_) => {
                self.trusted
                    .get_or_insert_with(|| (mark, line, shown(cell)));
            }
        }
        Ok(number)
    }

    /// At the end of the file: the line and text of a comma that nothing has explained.
    pub(super) fn unsettled(&self) -> Option<(u64, &str)> {
        match (self.mark, &self.trusted) {
            (None, Some((Decimal::Comma, line, text))) => Some((*line, text)),
            _ => None,
        }
    }
}

/// The value of a cell such as `-12.5`, and whether it has no point. With 15 digits at most, both
/// sides of the division are exact, so it rounds as a full parser would.
#[inline(always)]
fn short_decimal(cell: &[u8]) -> Option<(f64, bool)> {
    const TENS: [f64; 15] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14,
    ];
    let negative = cell.first() == Some(&b'-');
    let text = &cell[usize::from(negative)..];
    if text.len() > TENS.len() || !text.last()?.is_ascii_digit() {
        return None;
    }
    let (mut digits, mut decimals) = (0_i64, 0);
    for (at, &byte) in text.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits * 10 + i64::from(byte - b'0'),
            b'.' if decimals == 0 => decimals = text.len() - 1 - at,
            _ => return None,
        }
    }
    let size = match decimals {
        0 => digits as f64,
        _ => digits as f64 / TENS[decimals],
    };
    Some((if negative { -size } else { size }, decimals == 0))
}

/// Whether a cell is a number under either mark.
pub(super) fn is_number(cell: &[u8]) -> bool {
    Numbers::default().read(cell, 0).is_ok()
}

/// The cell in ASCII, and what it says about the mark.
fn spelling(cell: &[u8]) -> Option<(String, Spelling)> {
    let text = lenient(cell);
    let ascii = |c| match c {
        '\u{2212}' | '\u{2013}' => Some('-'),
        '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '\u{2019}' => Some(' '),
        _ => c.is_ascii().then_some(c),
    };
    let text: String = text.trim().chars().map(ascii).collect::<Option<_>>()?;
    let Some(last) = text.rfind(['.', ',']) else {
        return Some((text, Spelling::Whole));
    };
    let (whole, fraction) = (
        text[..last].trim_start_matches(['-', '+']),
        &text[last + 1..],
    );
    let (mark, other) = match text.as_bytes()[last] {
        b'.' => (Decimal::Point, Decimal::Comma),
        _ => (Decimal::Comma, Decimal::Point),
    };
    let spelling = if whole.as_bytes().contains(&text.as_bytes()[last]) {
        Spelling::Settles(other)
    } else if leads_thousands(whole) && fraction.len() == 3 && digits(fraction) {
        Spelling::Either(mark)
    } else {
        Spelling::Settles(mark)
    };
    Some((text, spelling))
}

fn value(text: &str, mark: Decimal) -> Option<f64> {
    let (mark, between) = match mark {
        Decimal::Point => ('.', [',', ' ']),
        Decimal::Comma => (',', ['.', ' ']),
    };
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    if whole.contains(between) {
        let mut groups = whole.trim_start_matches(['-', '+']).split(between);
        let grouped = groups.next().is_some_and(leads_thousands)
            && groups.all(|group| group.len() == 3 && digits(group));
        if !grouped {
            return None;
        }
    }
    let mut plain = whole.replace(between, "");
    if text.contains(mark) {
        plain.push('.');
        plain.push_str(fraction);
    }
    fast_float2::parse(plain).ok()
}

fn leads_thousands(group: &str) -> bool {
    (1..=3).contains(&group.len()) && digits(group) && !group.starts_with('0')
}

fn digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    #[test]
    fn short_decimals_round_as_the_standard_parser_does() {
        for seed in 1..200_000_u64 {
            let digits = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_string();
            let mut text = digits[..1 + seed as usize % 14].to_owned();
            text.insert(seed as usize / 14 % text.len(), '.');
            let text = format!("{}{text}", ["", "-"][seed as usize % 2]);
            assert_eq!(
                super::short_decimal(text.as_bytes()),
                Some((text.parse().unwrap(), false))
            );
        }
        for text in [
            "",
            "-",
            ".",
            "1.",
            "1.2.3",
            "1e3",
            "--1",
            "1234567890123456",
        ] {
            assert_eq!(super::short_decimal(text.as_bytes()), None, "{text}");
        }
    }
}
