//! `--sweep`: one thing that varies from run to run.

use anyhow::{Result, ensure};
use clap::ValueEnum;

use super::subject::Subject;
use crate::queries::distance;
use crate::run::name_of;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Variable {
    #[value(alias = "ally-distance")]
    Distance,
    Sight,
    Players,
    Friends,
    Speed,
    #[value(alias = "radius")]
    FirstRadius,
    Alpha,
    Rounds,
    Epoch,
}

/// What varies, and through which values.
#[derive(Clone, Debug)]
pub(super) struct Sweep {
    variable: Variable,
    values: Vec<f32>,
}

impl Sweep {
    /// Reads `NAME` or `NAME=V1,V2,...`.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let (name, values) = text
            .split_once('=')
            .map_or((text, None), |(name, values)| (name, Some(values)));
        let variable = Variable::from_str(&name.replace('_', "-"), true).map_err(|_| {
            let names: Vec<String> = Variable::value_variants()
                .iter()
                .map(|&variable| name_of(variable))
                .collect();
            format!("cannot sweep {name:?}; choose from {}", names.join(", "))
        })?;
        let values = values.into_iter().flat_map(|values| values.split(','));
        let value = |text: &str| distance(text.trim()).map_err(|why| format!("{text:?} {why}"));
        let mut values: Vec<f32> = values.map(value).collect::<Result<_, _>>()?;
        // They are a chart's axis.
        values.sort_by(f32::total_cmp);
        values.dedup();
        Ok(Self { variable, values })
    }

    pub(super) fn name(&self) -> String {
        name_of(self.variable)
    }

    /// Each value, with the subject that has it.
    pub(super) fn subjects(&self, subject: &Subject) -> Result<Vec<(f32, Subject)>> {
        let values = if self.values.is_empty() {
            self.usual_values(subject)?
        } else {
            self.values.clone()
        };
        values
            .into_iter()
            .map(|value| Ok((value, self.apply(subject.clone(), value)?)))
            .collect()
    }

    /// A few values around the one that the subject has.
    fn usual_values(&self, subject: &Subject) -> Result<Vec<f32>> {
        let setup = subject.open()?.setup;
        let (scale, epoch) = (setup.scale, setup.cast.epoch as f32);
        let around = |usual: f32| {
            [0.25, 0.5, 1.0, 2.0, 4.0]
                .map(|times| times * usual)
                .to_vec()
        };
        let mut values = match self.variable {
            Variable::Distance => around(scale),
            Variable::Sight => around(subject.run.queries.sight.sight.unwrap_or(scale)),
            Variable::Players => around(subject.bots.players as f32)
                .into_iter()
                .map(f32::ceil)
                .collect(),
            Variable::Friends => vec![5.0, 10.0, 25.0, 50.0, 100.0],
            Variable::Speed => around(subject.bots.speed.unwrap_or(8.0)),
            Variable::FirstRadius => [0.01, 0.1, 1.0, 10.0, 100.0]
                .map(|times| times * scale)
                .to_vec(),
            Variable::Alpha => vec![1.1, 1.25, 1.6, 2.0, 4.0, 8.0],
            Variable::Rounds => vec![1.0, 2.0, 3.0, 7.0],
            Variable::Epoch => around(2.0 * epoch),
        };
        values.dedup();
        Ok(values)
    }

    fn apply(&self, mut subject: Subject, value: f32) -> Result<Subject> {
        let (
            name,
            Subject {
                run,
                bots,
                reading,
                trace,
            },
        ) = (self.name(), &mut subject);
        let whole = |least: f32, most: f32| {
            let fits = value.fract() == 0.0 && (least..=most).contains(&value);
            ensure!(
                fits,
                "--sweep {name} takes whole numbers from {least} to {most}, not {value}"
            );
            Ok(value as u32)
        };
        let of_bots = matches!(
            self.variable,
            Variable::Players | Variable::Friends | Variable::Speed
        );
        ensure!(
            !of_bots || trace.is_none(),
            "--sweep {name} needs bots: a trace has its own"
        );
        match self.variable {
            Variable::Distance => run.queries.allies.ally_distance = Some(value),
            Variable::Sight => run.queries.sight.sight = Some(value),
            Variable::Players => bots.players = whole(1.0, crate::input::limits::PLAYERS as f32)?,
            Variable::Friends => bots.friends = Some(whole(0.0, 1e6)?),
            Variable::Speed => bots.speed = Some(value),
            Variable::FirstRadius => run.first_radius = Some(value),
            Variable::Alpha => run.alpha = Some(value),
            Variable::Rounds => run.rounds = Some(whole(1.0, 255.0)? as u8),
            Variable::Epoch => {
                ensure!(value > 0.0, "--sweep epoch takes lengths above 0");
                reading.epoch = Some(value.to_string().parse()?);
            }
        }
        Ok(subject)
    }
}
