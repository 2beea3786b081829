//! What a server would do without the plugin. Each gives exactly the plugin's events.

use bevy_app::{App, PostUpdate};
use bevy_ecs::prelude::*;
use bevy_transform::components::Transform;
use bevy_vicinity::Axes;
use kiddo::{ImmutableKdTree, SquaredEuclidean};
use rstar::{RTree, primitives::GeomWithData};
use rustc_hash::FxHashSet;

/// Makes an entity a player of a baseline.
#[derive(Component, Clone, Copy)]
pub(super) struct Eye {
    pub(super) number: u32,
    pub(super) radius: f32,
    pub(super) world: u32,
}

/// A baseline's `Seen` or `Unseen`.
#[derive(Message)]
pub(super) struct Sighting {
    pub(super) looker: Entity,
    pub(super) target: Entity,
    pub(super) seen: bool,
}

/// One player in one tick, in `D` dimensions.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Body<const D: usize> {
    pub(super) at: [f32; D],
    /// Negative while offline.
    pub(super) radius: f32,
    pub(super) world: u32,
}

impl<const D: usize> Body<D> {
    const OFFLINE: Self = Self {
        at: [0.0; D],
        radius: -1.0,
        world: 0,
    };

    pub(super) fn is_online(&self) -> bool {
        self.radius >= 0.0
    }

    /// The exact answer, for pairs that a quick test in `f32` has not settled.
    pub(super) fn sees(&self, other: &Self) -> bool {
        let squared: f64 = (0..D)
            .map(|k| (f64::from(self.at[k]) - f64::from(other.at[k])).powi(2))
            .sum();
        (squared <= f64::from(self.radius).powi(2))
            & self.is_online()
            & other.is_online()
            & (self.world == other.world)
    }
}

#[inline]
pub(super) fn squared<const D: usize>(a: [f32; D], b: [f32; D]) -> f32 {
    (1..D).fold((a[0] - b[0]) * (a[0] - b[0]), |sum, k| {
        sum + (a[k] - b[k]) * (a[k] - b[k])
    })
}

/// Below the first, a squared distance in `f32` is certainly within `radius`; above the second, beyond it.
pub(super) fn bounds(radius: f32) -> [f32; 2] {
    [
        (radius * radius * 0.99999 - 1e-30).min(1e36),
        radius * radius * 1.00001 + 1e-30,
    ]
}

/// By number: who looks, who is seen, and whether they are now.
pub(super) type Events = Vec<(u32, u32, bool)>;

pub(super) trait Baseline<const D: usize>: Default + Send + 'static {
    fn tick(&mut self, now: &[Body<D>], last: &[Body<D>], events: &mut Events);
}

/// Adds a system that reads every transform, runs the baseline, and writes its events.
pub(super) fn add<const D: usize, B: Baseline<D> + Sync>(
    app: &mut App,
    axes: Axes,
    entities: Vec<Entity>,
) {
    let mut now = vec![Body::<D>::OFFLINE; entities.len()];
    let (mut last, mut baseline, mut events) = (now.clone(), B::default(), Events::new());
    let system = move |players: Query<(&Eye, &Transform)>,
                       mut sightings: MessageWriter<Sighting>| {
        std::mem::swap(&mut now, &mut last);
        if players.iter().len() < now.len() {
            now.fill(Body::OFFLINE);
        }
        players.iter().for_each(
            |(
                &Eye {
                    number,
                    radius,
                    world,
                },
                transform,
            )| {
                let at = axes.project(transform.translation);
                now[number as usize] = Body {
                    at: std::array::from_fn(|k| at[k]),
                    radius,
                    world,
                };
            },
        );
        baseline.tick(&now, &last, &mut events);
        let entity = |number: u32| entities[number as usize];
        sightings.write_batch(events.drain(..).map(|(looker, target, seen)| Sighting {
            looker: entity(looker),
            target: entity(target),
            seen,
        }));
    };
    app.add_message::<Sighting>()
        .add_systems(PostUpdate, system);
}

/// Reports how two players' sight of each other has changed.
#[inline]
pub(super) fn compare<const D: usize>(
    [a, b]: [u32; 2],
    now: &[Body<D>],
    last: &[Body<D>],
    events: &mut Events,
) {
    for [looker, target] in [[a, b], [b, a]] {
        let [seen, was] = [now, last].map(|all| all[looker as usize].sees(&all[target as usize]));
        if seen != was {
            events.push((looker, target, seen));
        }
    }
}

/// Tests each pair once, in a loop that the compiler vectorises, and remembers which were near.
#[derive(Default)]
pub(super) struct AllPairs {
    columns: [Vec<f32>; 3],
    /// By pair: 0 beyond every radius, 2 within every radius, 1 in between.
    states: Vec<u8>,
    row: Vec<u8>,
}

impl<const D: usize> Baseline<D> for AllPairs {
    fn tick(&mut self, now: &[Body<D>], last: &[Body<D>], events: &mut Events) {
        self.states
            .resize(now.len() * now.len().saturating_sub(1) / 2, 0);
        self.row.resize(now.len(), 0);
        for (k, column) in self.columns.iter_mut().enumerate().take(D) {
            column.clear();
            column.extend(now.iter().map(|body| {
                if body.is_online() {
                    body.at[k]
                } else {
                    f32::NAN
                }
            }));
        }
        let radii = now
            .iter()
            .filter(|body| body.is_online())
            .map(|body| body.radius);
        let (sure, unsure) = (
            bounds(radii.clone().fold(f32::MAX, f32::min))[0],
            bounds(radii.fold(0.0, f32::max))[1],
        );
        let any_world_changed = now
            .iter()
            .zip(last)
            .any(|(body, was)| body.world != was.world);
        let mut rest = &mut self.states[..];
        for (a, one) in now.iter().enumerate() {
            let (states, row) = (
                rest.split_off_mut(..a).unwrap_or_default(),
                &mut self.row[..a],
            );
            let columns: [&[f32]; D] = std::array::from_fn(|k| &self.columns[k][..a]);
            let at = if one.is_online() {
                one.at
            } else {
                [f32::NAN; D]
            };
            for (b, state) in row.iter_mut().enumerate() {
                let apart = squared(at, std::array::from_fn(|k| columns[k][b]));
                *state = u8::from(apart <= unsure) + u8::from(apart < sure);
            }
            let changed =
                |(new, old): (&u8, &u8)| (new ^ old) | (new & 1) | u8::from(any_world_changed);
            if row
                .iter()
                .zip(&*states)
                .fold(0, |any, pair| any | changed(pair))
                != 0
            {
                for (b, _) in row
                    .iter()
                    .zip(&*states)
                    .enumerate()
                    .filter(|&(_, pair)| changed(pair) != 0)
                {
                    compare([a as u32, b as u32], now, last, events);
                }
                states.copy_from_slice(row);
            }
        }
    }
}

/// Each player's hash set of who they see.
#[derive(Default)]
struct Sets {
    seen: Vec<FxHashSet<u32>>,
    fresh: FxHashSet<u32>,
}

impl Sets {
    /// `search` adds the numbers of those within a squared distance of a point.
    fn update<const D: usize>(
        &mut self,
        now: &[Body<D>],
        events: &mut Events,
        mut search: impl FnMut([f32; D], f32, &mut Vec<(u32, f32)>),
    ) {
        self.seen.resize_with(now.len(), FxHashSet::default);
        let (one_world, mut found) = (
            now.iter().all(|body| body.world == now[0].world),
            Vec::new(),
        );
        for ((looker, body), seen) in (0..).zip(now).zip(&mut self.seen) {
            let [sure, unsure] = bounds(body.radius);
            if body.is_online() {
                search(body.at, unsure, &mut found);
            }
            let sees = |&(target, apart): &(u32, f32)| {
                target != looker && (one_world && apart < sure || body.sees(&now[target as usize]))
            };
            self.fresh.clear();
            self.fresh
                .extend(found.drain(..).filter(sees).map(|(target, _)| target));
            events.extend(
                self.fresh
                    .difference(seen)
                    .map(|&target| (looker, target, true)),
            );
            events.extend(
                seen.difference(&self.fresh)
                    .map(|&target| (looker, target, false)),
            );
            // A swap would pass one far-sighted player's large table on to the next player.
            if self.fresh.capacity() > 4 * self.fresh.len().max(32) {
                self.fresh.shrink_to_fit();
            }
            std::mem::swap(&mut self.fresh, seen);
        }
    }
}

fn online<const D: usize>(now: &[Body<D>]) -> impl Iterator<Item = (u32, [f32; D])> {
    (0..)
        .zip(now)
        .filter(|(_, body)| body.is_online())
        .map(|(number, body)| (number, body.at))
}

/// Rebuilds an R-tree, queries it for each player, and compares hash sets.
#[derive(Default)]
pub(super) struct Rstar(Sets);

impl<const D: usize> Baseline<D> for Rstar {
    fn tick(&mut self, now: &[Body<D>], _: &[Body<D>], events: &mut Events) {
        let tree = RTree::bulk_load(
            online(now)
                .map(|(number, at)| GeomWithData::new(at, number))
                .collect(),
        );
        self.0.update(now, events, |at, limit, found| {
            found.extend(
                tree.locate_within_distance(at, limit)
                    .map(|item| (item.data, squared(at, *item.geom()))),
            );
        });
    }
}

/// The same with a k-d tree.
#[derive(Default)]
pub(super) struct Kiddo(Sets);

impl<const D: usize> Baseline<D> for Kiddo {
    fn tick(&mut self, now: &[Body<D>], _: &[Body<D>], events: &mut Events) {
        let tree = ImmutableKdTree::<f32, D>::new_from_entries(&online(now).collect::<Vec<_>>());
        self.0.update(now, events, |at, limit, found| {
            // Without a tree its events differ, and the benchmark says so.
            if let Ok(tree) = &tree {
                tree.query(&at)
                    .within::<SquaredEuclidean<f32>>(limit)
                    .unsorted()
                    .visit(|hit| found.push((hit.item, hit.distance)));
            }
        });
    }
}
