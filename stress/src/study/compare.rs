//! `vicinity compare`: every policy and kind of safe region on the same movement.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};
use serde_json::{Value, json};

use super::hindsight::Hindsight;
use super::subject::Subject;
use super::sweep::Sweep;
use crate::commands::{print, table};
use crate::input::Output;
use crate::queries::meeting::RegionName;
use crate::report::{Chart, Page, Series};
use crate::run::traffic::{KINDS, by_kind};
use crate::run::{PolicyName, Source, Summary, name_of};

#[derive(Args, Debug)]
pub struct CompareArgs {
    /// Only these policies [default: all]
    #[arg(long, value_name = "LIST", value_enum, value_delimiter = ',')]
    policies: Vec<PolicyName>,
    /// Vary one thing, as in `friends` or `friends=5,10,50`: distance, sight, players, friends,
    /// speed, first-radius, alpha, rounds or epoch
    #[arg(long, value_name = "NAME[=VALUES]", value_parser = Sweep::parse)]
    sweep: Option<Sweep>,
    /// Also set eps's probes beside the fewest that would have done, for allies given as pairs
    #[arg(long)]
    hindsight: bool,
    /// Print one JSON object, with an entry in `runs` for each row
    #[arg(long)]
    json: bool,
    /// Write a page with the table and charts
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    subject: Subject,
}

struct Row {
    /// The swept value.
    value: Option<f32>,
    policy: PolicyName,
    /// The kind of safe region, where there are parties and it plays a part.
    region: Option<RegionName>,
    summary: Summary,
}

impl Row {
    fn label(&self) -> String {
        let policy = name_of(self.policy);
        self.region.map_or(policy.clone(), |region| {
            format!("{policy} + {}", name_of(region))
        })
    }

    fn cells(&self) -> Vec<String> {
        let (summary, traffic) = (&self.summary, &self.summary.traffic);
        let counts = by_kind(traffic)
            .into_iter()
            .chain([traffic.tracking(), traffic.bytes_up + traffic.bytes_down]);
        let mut cells: Vec<String> = self
            .value
            .iter()
            .map(f32::to_string)
            .chain([self.label()])
            .collect();
        cells.extend(counts.map(|count| count.to_string()));
        cells.extend([
            format!("{:.3}", summary.of_polling()),
            format!("{:.3}", summary.ticks.mean()),
        ]);
        cells.extend(
            summary
                .findings
                .map(|findings| findings.mismatches.to_string()),
        );
        cells
    }

    fn json(&self) -> Value {
        let mut object = self.summary.json();
        object["safe_region"] = json!(self.region.map(name_of));
        object["value"] = json!(
            self.value
                .and_then(|value| value.to_string().parse::<f64>().ok())
        );
        object
    }
}

pub fn compare(args: &CompareArgs) -> Result<ExitCode> {
    let mut subject = args.subject.clone();
    ensure!(
        subject.run.source == Source::Client,
        "compare counts the messages of client-owned positions; for server-owned ones, see `vicinity bench`"
    );
    subject.keep_apart(args.report.as_ref())?;
    if let Some(path) = &args.report {
        // A path that cannot be written is better found now than after every run.
        Output::create(path)?;
    }
    let _input = subject.keep_input()?;
    let subjects: Vec<(Option<f32>, Subject)> = match &args.sweep {
        None => vec![(None, subject.clone())],
        Some(sweep) => {
            let subjects = sweep.subjects(&subject)?;
            subjects
                .into_iter()
                .map(|(value, subject)| (Some(value), subject))
                .collect()
        }
    };
    let (mut rows, mut hindsight) = (Vec::new(), Vec::new());
    for (value, mut subject) in subjects {
        if args.hindsight {
            hindsight.push((value, Hindsight::measure(&subject)?));
        }
        for (policy, region) in contestants(args) {
            subject.run.policy = policy;
            subject.run.queries.meeting.safe_region =
                region.unwrap_or(args.subject.run.queries.meeting.safe_region);
            rows.push(Row {
                value,
                policy,
                region,
                summary: subject.play()?,
            });
        }
    }

    let swept = args.sweep.as_ref().map(Sweep::name);
    let mut header: Vec<&str> = swept.as_deref().into_iter().chain(["policy"]).collect();
    let labels = header.len();
    header.extend(KINDS);
    header.extend(["tracking", "bytes", "of polling", "tick ms"]);
    header.extend(subject.run.verify.then_some("wrong"));
    let cells: Vec<Vec<String>> = rows.iter().map(Row::cells).collect();
    if let Some(path) = &args.report {
        write_page(path, swept.as_deref(), &rows, (&header, &cells))?;
    }
    if args.json {
        let runs: Vec<Value> = rows.iter().map(Row::json).collect();
        let hindsight: Vec<Value> = hindsight
            .iter()
            .map(|(value, found)| json!({"value": value, "eps": found}))
            .collect();
        print(&format!(
            "{}\n",
            json!({"sweep": swept, "runs": runs, "hindsight": hindsight})
        ))?;
    } else {
        print(&table(&header, &cells, labels))?;
        for (value, found) in hindsight {
            print(&format!(
                "{}{found}\n",
                value.map_or(String::new(), |value| format!("{value}: "))
            ))?;
        }
    }
    Ok(ExitCode::from(u8::from(
        rows.iter().any(|row| row.summary.is_wrong()),
    )))
}

/// Every policy with the chosen kind of safe region, and the chosen policy with every other kind.
fn contestants(args: &CompareArgs) -> Vec<(PolicyName, Option<RegionName>)> {
    let (run, all) = (&args.subject.run, PolicyName::value_variants());
    let meeting = &run.queries.meeting;
    let policies = if args.policies.is_empty() {
        all
    } else {
        &args.policies
    };
    let squads_meet = args.subject.bots.squad.is_some() && meeting.is_used();
    let region = (meeting.parties.is_some() || meeting.party_size.is_some() || squads_meet)
        .then_some(meeting.safe_region);
    let mut rows: Vec<_> = policies
        .iter()
        .map(|&policy| (policy, region.filter(|_| policy != PolicyName::Periodic)))
        .collect();
    if let Some(chosen) = region {
        let others = RegionName::value_variants()
            .iter()
            .filter(|&&other| other != chosen);
        rows.extend(others.map(|&other| (run.policy, Some(other))));
    }
    rows
}

fn write_page(
    path: &Path,
    swept: Option<&str>,
    rows: &[Row],
    (header, cells): (&[&str], &[Vec<String>]),
) -> Result<()> {
    type Measure = fn(&Summary) -> f64;
    let measures: [(&str, &str, Measure); 3] = [
        ("Tracking messages", "share of polling", Summary::of_polling),
        ("Bytes", "bytes", |summary| {
            (summary.traffic.bytes_up + summary.traffic.bytes_down) as f64
        }),
        ("Tick time", "ms", |summary| summary.ticks.mean()),
    ];
    let mut page = Page::new("Policies compared").text(&rows[0].summary.queries.join("; "));
    let labels: Vec<String> = rows
        .iter()
        .take_while(|row| row.value == rows[0].value)
        .map(Row::label)
        .collect();
    if swept.is_none() {
        let series = KINDS.iter().enumerate().map(|(kind, &name)| {
            let counts = rows.iter().map(|row| by_kind(&row.summary.traffic)[kind]);
            Series::new(name, counts.map(|count| count as f64).collect())
        });
        page = page.chart(Chart::stacked(
            "Messages by kind",
            "messages",
            labels.clone(),
            series.collect(),
        ));
    }
    for (title, unit, measure) in measures {
        let of =
            |rows: &mut dyn Iterator<Item = &Row>| rows.map(|row| measure(&row.summary)).collect();
        page = page.chart(match swept {
            None => Chart::bars(
                title,
                unit,
                labels.clone(),
                vec![Series::new(unit, of(&mut rows.iter()))],
            ),
            Some(name) => {
                let values = rows
                    .iter()
                    .step_by(labels.len())
                    .filter_map(|row| row.value.map(f64::from))
                    .collect();
                let line = |(index, label): (usize, &String)| {
                    Series::new(label, of(&mut rows[index..].iter().step_by(labels.len())))
                };
                Chart::lines(
                    title,
                    unit,
                    name,
                    values,
                    labels.iter().enumerate().map(line).collect(),
                )
            }
        });
    }
    page.table(header, cells).write(path)
}
