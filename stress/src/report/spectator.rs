//! `--report`: films a run as it is played.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use bevy_vicinity::{Axes, ClientOwned, SafeRegion};
use vicinity_core::fence::Fence;

use super::costs::Costs;
use super::film::{Film, Known};
use super::{Backdrop, Page};
use crate::clients;
use crate::input::Output;
use crate::movement::{Sample, Shape};
use crate::queries::Change;
use crate::run::{Host, Setup, Spectator, Stage, Summary, traffic};

/// The report of one run.
pub struct Report {
    path: PathBuf,
    title: String,
    film: Film,
}

impl Report {
    /// Creates the file at once, so that a bad path is known before a long run.
    pub fn create(path: &Path, title: &str, setup: &Setup, scenery: Vec<Shape>) -> Result<Self> {
        Output::create(path)?;
        let up = match setup.axes {
            Axes::Xy => Some(2),
            Axes::Xz => Some(1),
            Axes::Xyz => None,
        };
        let backdrop = Backdrop {
            up,
            scenery,
            ..setup.backdrop()
        };
        Ok(Self {
            path: path.to_owned(),
            title: title.to_owned(),
            film: Film::new(&setup.cast, backdrop),
        })
    }
}

impl Spectator for Report {
    fn played(
        &mut self,
        epoch: u64,
        players: &[Option<Sample>],
        ticks: &[Duration],
        host: &mut dyn Host,
    ) -> Result<()> {
        let costs = Costs {
            messages: traffic::by_kind(&host.traffic()),
            ticks: ticks.get(usize::from(epoch == 0)..).unwrap_or_default(),
        };
        let stage = host.stage().map(|stage| &*stage);
        self.film.epoch(players, costs, |player| {
            stage
                .map(|stage| known(stage, player as u32))
                .unwrap_or_default()
        });
        Ok(())
    }

    fn settled(&mut self, _: &Setup, epoch: u64, changes: &[Change]) -> Result<()> {
        changes
            .iter()
            .for_each(|change| self.film.change(epoch, change));
        Ok(())
    }

    fn finish(self: Box<Self>, _: &Setup, summary: &Summary) -> Result<()> {
        let mut about = summary.queries.join("; ");
        if let Some(policy) = &summary.policy {
            let share = 100.0 * summary.of_polling();
            about = format!(
                "Tracking takes {share:.1}% of polling's messages, with the {policy} policy. Queries: {about}."
            );
        }
        let page = Page::new(&self.title).text(&about);
        self.film.write(page, &summary.to_string(), &self.path)
    }
}

fn known(stage: &Stage, player: u32) -> Known {
    let (world, entity, engine) = (stage.app.world(), stage.entity(player), stage.engine());
    let ball = engine
        .slot(entity)
        .filter(|_| world.get::<ClientOwned>(entity).is_some());
    let ball = ball.and_then(|slot| engine.server.players().ball(slot, engine.server.epoch()));
    let fences = world
        .get::<SafeRegion>(entity)
        .map_or(&[][..], SafeRegion::fences);
    let sent = clients::traffic_of(world, player);
    Known {
        region: ball.map(|(centre, radius)| (engine.axes.lift(centre).into(), radius)),
        safe: fences
            .iter()
            .flat_map(|fence| outline(fence, engine.axes))
            .collect(),
        updates: sent.updates,
        probes: sent.probes,
    }
}

fn outline(fence: &Fence, axes: Axes) -> Vec<Shape> {
    let circles = |centre, radii: &[f32]| {
        let drawn = radii.iter().filter(|radius| radius.is_normal());
        drawn
            .map(|&radius| Shape::Circle(axes.lift(centre).into(), radius))
            .collect()
    };
    match *fence {
        Fence::Ball { centre, radius } => circles(centre, &[radius]),
        Fence::Ring {
            centre,
            inner,
            outer,
        } => circles(centre, &[inner, outer]),
        Fence::Tiles(ref tiles) => {
            let corners = tiles
                .boxes()
                .into_iter()
                .map(|corners| corners.map(|corner| axes.lift(corner).into()));
            corners.map(|[min, max]| Shape::Box(min, max)).collect()
        }
        _ => Vec::new(),
    }
}
