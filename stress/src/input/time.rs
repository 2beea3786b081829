//! Times written as clock times or dates.

use jiff::civil::Date;

use super::options::DateOrder;

const DAY: f64 = 86_400.0;

/// How a file writes its times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Style {
    Number,
    /// `14:03:07.5`, or `03:07.5`.
    Clock,
    /// `03:07`, which could also be hours and minutes.
    ShortClock,
    Date,
}

/// Turns one file's clock times and dates into seconds.
#[derive(Default)]
pub(super) struct Calendar {
    order: Option<DateOrder>,
    /// Dates count from the first one's midnight, which keeps a fraction of a second precise.
    first: Option<Day>,
    /// The last clock time, with the days that have passed added.
    last: Option<f64>,
    /// Whether clock times without a date went past midnight.
    pub(super) wrapped: bool,
}

/// A date's three numbers, as written.
#[derive(Clone, Copy, PartialEq)]
struct Day([i16; 3]);

impl Calendar {
    pub(super) fn new(order: Option<DateOrder>) -> Self {
        Self {
            order,
            ..Self::default()
        }
    }

    /// Seconds, or the end of a sentence that says why not. `date` is a separate column's cell.
    pub(super) fn read(&mut self, cell: &[u8], date: &[u8]) -> Result<(f64, Style), &'static str> {
        const UNREADABLE: &str = "is not a number, a clock time (14:03:07.5) or a date and time \
                                  (2024-03-01 14:03:07)";
        let text = std::str::from_utf8(cell).map_err(|_| UNREADABLE)?;
        let date = std::str::from_utf8(date).ok().and_then(day);
        let dated = day(text).or(date.map(|(day, _)| (day, text)));
        if let Some((day, time)) = dated {
            let (time, offset) =
                zone(time.trim_start_matches(['T', 't', ' ', ',', '_'])).ok_or(UNREADABLE)?;
            let time = if time.is_empty() {
                Some((0.0, Style::Clock))
            } else {
                clock(time, true)
            };
            let (seconds, _) = time.ok_or(UNREADABLE)?;
            return Ok((self.days(day)? * DAY - offset + seconds, Style::Date));
        }
        let (mut seconds, style) = clock(text, false).ok_or(UNREADABLE)?;
        let of_a_day = (0.0..DAY).contains(&seconds) && text.matches(':').count() == 2;
        if let Some(last) = self.last.filter(|_| of_a_day) {
            // Only a step from late evening to early morning, or back, is taken for midnight.
            let days = ((last - seconds) / DAY).round();
            if (last - seconds - days * DAY).abs() < DAY / 4.0 {
                self.wrapped |= days != 0.0;
                seconds += days * DAY;
            }
        }
        self.last = of_a_day.then_some(seconds);
        Ok((seconds, style))
    }

    /// Days since the first date. The order of day and month matters only once the date changes.
    fn days(&mut self, day: Day) -> Result<f64, &'static str> {
        let first = *self.first.get_or_insert(day);
        let since = |order| {
            let allowed = self.order.is_none_or(|given| given == order);
            let (from, to) = (first.date(order)?, day.date(order)?);
            allowed.then(|| to.duration_since(from).as_secs_f64() / DAY)
        };
        match (since(DateOrder::Dmy), since(DateOrder::Mdy)) {
            (Some(a), Some(b)) if a != b => Err("could start with the day or the month; give \
                                                 --date-order dmy or --date-order mdy"),
            (Some(days), _) | (_, Some(days)) => Ok(days),
            (None, None) => Err("is not a date in the calendar, in the file's --date-order"),
        }
    }
}

impl Day {
    fn date(self, order: DateOrder) -> Option<Date> {
        let (year, month, day) = match (self.0, order) {
            ([year, month, day], _) if year > 31 => (year, month, day),
            ([day, month, year], DateOrder::Dmy) | ([month, day, year], DateOrder::Mdy) => {
                (year, month, day)
            }
        };
        Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
    }
}

/// The date that a text starts with, and the rest.
fn day(text: &str) -> Option<(Day, &str)> {
    let end = text.find(['T', 't', ' ', ',', '_']).unwrap_or(text.len());
    let mut parts = text[..end].split(['-', '/', '.']);
    let mut next = || parts.next()?.parse().ok();
    let day = Day([next()?, next()?, next()?]);
    parts.next().is_none().then_some((day, &text[end..]))
}

/// A time without its zone, and the zone's offset in seconds.
fn zone(text: &str) -> Option<(&str, f64)> {
    let Some(at) = text.find(['+', '-']) else {
        let bare = ["Z", "z", "UTC", "GMT"]
            .iter()
            .find_map(|zone| text.strip_suffix(zone));
        return Some((bare.unwrap_or(text).trim_end(), 0.0));
    };
    let digits = text[at + 1..].replace(':', "");
    let number = f64::from(digits.parse::<u16>().ok()?);
    let minutes = match digits.len() {
        1 | 2 => number * 60.0,
        3 | 4 => (number / 100.0).floor() * 60.0 + number % 100.0,
        _ => return None,
    };
    let sign = if text[at..].starts_with('-') {
        -60.0
    } else {
        60.0
    };
    Some((text[..at].trim_end(), sign * minutes))
}

/// Seconds on a clock. After a date, two numbers are hours and minutes.
fn clock(text: &str, after_date: bool) -> Option<(f64, Style)> {
    let (sign, text) = text
        .strip_prefix('-')
        .map_or((1.0, text), |rest| (-1.0, rest));
    let bare = text.trim_end_matches(char::is_alphabetic);
    let afternoon = match &text[bare.len()..] {
        "" | "Z" => None,
        half if half.eq_ignore_ascii_case("am") => Some(0),
        half if half.eq_ignore_ascii_case("pm") => Some(12),
        _ => return None,
    };
    let bare = bare.trim_end();
    let (whole, fraction) = bare.split_once(['.', ',']).unwrap_or((bare, ""));
    let mut parts = whole.split(':').map(|part| part.parse::<u32>().ok());
    let (a, b, c) = (parts.next()??, parts.next()??, parts.next());
    let ([hours, minutes, seconds], style) = match c {
        Some(c) => ([a, b, c?], Style::Clock),
        None if !fraction.is_empty() => ([0, a, b], Style::Clock),
        None if after_date || afternoon.is_some() => ([a, b, 0], Style::Clock),
        None => ([0, a, b], Style::ShortClock),
    };
    let digits = fraction.bytes().all(|byte| byte.is_ascii_digit());
    if parts.next().is_some() || b > 59 || seconds > 60 || !digits {
        return None;
    }
    let hours = afternoon.map_or(hours, |noon| hours % 12 + noon);
    let whole = u64::from(hours) * 3600 + u64::from(minutes) * 60 + u64::from(seconds);
    // Parsed as one number, so that it rounds as the same time in seconds would.
    let seconds: f64 = format!("{whole}.{fraction}0").parse().ok()?;
    Some((sign * seconds, style))
}
