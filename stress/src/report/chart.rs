//! Bar and line charts, as SVG that needs no script.

use std::fmt::{self, Display, Formatter};

use super::Text;

const WIDTH: f64 = 640.0;
const COLOURS: usize = 8;
/// The height of a bar, with the space under it.
const BAR: f64 = 20.0;
/// A line chart's plot: left, right, top and bottom.
const PLOT: [f64; 4] = [52.0, WIDTH - 16.0, 10.0, 170.0];

/// One named row of numbers. A NaN is left out of the chart.
#[derive(Clone, Debug)]
pub struct Series {
    name: String,
    values: Vec<f64>,
}

impl Series {
    /// One value for each category, or for each x.
    pub fn new(name: impl Into<String>, values: Vec<f64>) -> Self {
        Self {
            name: name.into(),
            values,
        }
    }

    fn at(&self, index: usize) -> Option<f64> {
        self.values
            .get(index)
            .copied()
            .filter(|value| value.is_finite() && *value >= 0.0)
    }
}

/// A chart of values that are 0 or more.
#[derive(Clone, Debug)]
pub struct Chart {
    title: String,
    unit: String,
    series: Vec<Series>,
    form: Form,
}

#[derive(Clone, Debug)]
enum Form {
    Bars {
        categories: Vec<String>,
        stacked: bool,
    },
    Lines {
        label: String,
        xs: Vec<f64>,
        of_match: bool,
    },
}

impl Chart {
    /// A group of bars for each category.
    pub fn bars(title: &str, unit: &str, categories: Vec<String>, series: Vec<Series>) -> Self {
        Self::new(
            title,
            unit,
            series,
            Form::Bars {
                categories,
                stacked: false,
            },
        )
    }

    /// One bar for each category, made of a part for each series.
    pub fn stacked(title: &str, unit: &str, categories: Vec<String>, series: Vec<Series>) -> Self {
        Self::new(
            title,
            unit,
            series,
            Form::Bars {
                categories,
                stacked: true,
            },
        )
    }

    /// A line for each series, over ascending `xs`.
    pub fn lines(title: &str, unit: &str, label: &str, xs: Vec<f64>, series: Vec<Series>) -> Self {
        Self::new(
            title,
            unit,
            series,
            Form::Lines {
                label: label.into(),
                xs,
                of_match: false,
            },
        )
    }

    /// Lines over a match's time, which show the player's playhead and move it when clicked.
    pub(super) fn over_match(title: &str, unit: &str, xs: Vec<f64>, series: Vec<Series>) -> Self {
        Self::new(
            title,
            unit,
            series,
            Form::Lines {
                label: "seconds into the match".into(),
                xs,
                of_match: true,
            },
        )
    }

    fn new(title: &str, unit: &str, series: Vec<Series>, form: Form) -> Self {
        Self {
            title: title.into(),
            unit: unit.into(),
            series,
            form,
        }
    }

    fn largest(&self) -> f64 {
        let values = self
            .series
            .iter()
            .flat_map(|s| (0..s.values.len()).filter_map(|i| s.at(i)));
        values.fold(f64::MIN_POSITIVE, f64::max)
    }

    fn draw_bars(&self, out: &mut Formatter, categories: &[String], stacked: bool) -> fmt::Result {
        let total = |index| {
            self.series
                .iter()
                .filter_map(|series| series.at(index))
                .sum::<f64>()
        };
        let totals = (0..categories.len()).filter(|_| stacked).map(total);
        let longest = categories
            .iter()
            .map(|name| name.chars().count())
            .max()
            .unwrap_or(0);
        let left = (16.0 + 7.0 * longest as f64).min(WIDTH / 2.0);
        let scale = (WIDTH - left - 70.0) / totals.fold(self.largest(), f64::max).max(1e-300);
        let group = BAR
            * if stacked {
                1.4
            } else {
                self.series.len() as f64 + 0.6
            };
        writeln!(
            out,
            "<svg viewBox='0 0 {WIDTH} {}'>",
            group * categories.len() as f64
        )?;
        let figure = |out: &mut Formatter, x: f64, y: f64, value| {
            writeln!(
                out,
                "<text x={:.1} y={:.1}>{}</text>",
                x + 6.0,
                y + 13.0,
                brief(value)
            )
        };
        for (index, category) in categories.iter().enumerate() {
            let (mut x, mut y) = (left, group * index as f64);
            let name = Text(category);
            writeln!(
                out,
                "<text class=end x={:.1} y={:.1}>{name}</text>",
                left - 8.0,
                y + 13.0
            )?;
            for (number, series) in self.series.iter().enumerate() {
                if let Some(value) = series.at(index) {
                    let (width, colour, unit) = (value * scale, number % COLOURS, Text(&self.unit));
                    writeln!(
                        out,
                        "<rect class=c{colour} x={x:.1} y={y:.1} width={width:.1} height=17>\
                         <title>{name}, {}: {} {unit}</title></rect>",
                        Text(&series.name),
                        brief(value),
                    )?;
                    if stacked {
                        x += width;
                    } else {
                        figure(out, x + width, y, value)?;
                    }
                }
                y += if stacked { 0.0 } else { BAR };
            }
            if stacked {
                figure(out, x, y, total(index))?;
            }
        }
        Ok(())
    }

    fn draw_lines(
        &self,
        out: &mut Formatter,
        label: &str,
        xs: &[f64],
        of_match: bool,
    ) -> fmt::Result {
        let [left, right, top, bottom] = PLOT;
        let (first, last) = (
            xs.first().map_or(0.0, |x| *x),
            xs.last().map_or(0.0, |x| *x),
        );
        let span = if last > first { last - first } else { 1.0 };
        let largest = Some(self.largest())
            .filter(|&value| value > 1e-300)
            .unwrap_or(1.0);
        let ceiling = (largest / step(largest)).ceil() * step(largest);
        let across = |x: f64| left + (x - first) / span * (right - left);
        let up = |y: f64| bottom - y / ceiling * (bottom - top);
        writeln!(out, "<svg viewBox='0 0 {WIDTH} {}'>", bottom + 38.0)?;
        for y in ticks(0.0, ceiling, step(largest)) {
            writeln!(out, "<path class=grid d='M{left} {:.1}H{right}'/>", up(y))?;
            writeln!(
                out,
                "<text class=end x={} y={:.1}>{}</text>",
                left - 6.0,
                up(y) + 4.0,
                brief(y)
            )?;
        }
        for x in ticks(first, first + span, step(span)) {
            writeln!(
                out,
                "<text class=mid x={:.1} y={}>{}</text>",
                across(x),
                bottom + 16.0,
                brief(x)
            )?;
        }
        let (middle, label) = ((left + right) / 2.0, Text(label));
        writeln!(
            out,
            "<text class=mid x={middle} y={}>{label}</text>",
            bottom + 33.0
        )?;
        for (number, series) in self.series.iter().enumerate() {
            write!(out, "<path class='line c{}' d='", number % COLOURS)?;
            let points = xs
                .iter()
                .enumerate()
                .filter_map(|(index, &x)| Some((x, series.at(index)?)));
            for (index, (x, y)) in points.enumerate() {
                // The `h0` makes a lone point a dot.
                let (verb, dot) = if index == 0 { ('M', "h0") } else { ('L', "") };
                write!(out, "{verb}{:.1} {:.1}{dot}", across(x), up(y))?;
            }
            writeln!(out, "'/>")?;
        }
        if of_match {
            let (width, height) = (right - left, bottom - top);
            writeln!(
                out,
                "<rect class=seek x={left} y={top} width={width} height={height} \
                 data-span={span} /><path class=playhead d='M{left} {top}V{bottom}'/>"
            )?;
        }
        Ok(())
    }
}

impl Display for Chart {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let (title, unit) = (Text(&self.title), Text(&self.unit));
        write!(
            out,
            "<figure><figcaption><b>{title}</b> {unit}</figcaption><div class=legend>"
        )?;
        for (number, series) in self.series.iter().enumerate() {
            write!(
                out,
                "<span><i class=c{}></i>{}</span>",
                number % COLOURS,
                Text(&series.name)
            )?;
        }
        writeln!(out, "</div>")?;
        match &self.form {
            Form::Bars {
                categories,
                stacked,
            } => self.draw_bars(out, categories, *stacked)?,
            Form::Lines {
                label,
                xs,
                of_match,
            } => self.draw_lines(out, label, xs, *of_match)?,
        }
        write!(out, "</svg></figure>")
    }
}

/// 1, 2 or 5 times a power of ten: the least that cuts `span` into six parts at most.
fn step(span: f64) -> f64 {
    let power = 10f64.powf((span / 6.0).log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power);
    steps
        .find(|step| span / step <= 6.0)
        .unwrap_or(10.0 * power)
}

fn ticks(from: f64, to: f64, step: f64) -> impl Iterator<Item = f64> {
    let all = (0..8).map(move |index| ((from / step).ceil() + f64::from(index)) * step);
    all.take_while(move |tick| *tick <= to + step * 1e-6)
}

/// Three significant digits or so.
fn brief(value: f64) -> String {
    let (value, suffix) = match value.abs() {
        1e6.. => (value / 1e6, "M"),
        1e4.. => (value / 1e3, "k"),
        _ => (value, ""),
    };
    let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as usize;
    let digits = format!("{value:.decimals$}");
    let digits = if decimals > 0 {
        digits.trim_end_matches('0').trim_end_matches('.')
    } else {
        &digits
    };
    format!("{digits}{suffix}")
}
