//! Numbers with either decimal mark, and with or without marks between the thousands.

use encoding_rs::WINDOWS_1252;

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
    #[inline]
    pub(super) fn read(&mut self, cell: &[u8], line: u64) -> Result<f64, String> {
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

/// Whether a cell is a number under either mark.
pub(super) fn is_number(cell: &[u8]) -> bool {
    Numbers::default().read(cell, 0).is_ok()
}

/// The cell in ASCII, and what it says about the mark.
fn spelling(cell: &[u8]) -> Option<(String, Spelling)> {
    let text = match std::str::from_utf8(cell) {
        Ok(text) => text.into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(cell).0,
    };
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
