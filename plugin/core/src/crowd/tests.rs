//! The kernel against all pairs, on every instruction set that the machine has.

use std::collections::{BTreeMap, BTreeSet};

use fearless_simd::Level;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::geometry::Point;
use crate::workers::{Job, Serial, Workers};

struct Threads(usize);

impl Workers for Threads {
    fn threads(&self) -> usize {
        self.0
    }

    fn run(&self, jobs: Vec<Job<'_>>) {
        std::thread::scope(|scope| jobs.into_iter().for_each(|job| drop(scope.spawn(job))));
    }
}

fn levels() -> Vec<Level> {
    let mut levels = vec![Level::new(), Level::fallback(), Level::baseline()];
    #[cfg(target_arch = "x86_64")]
    levels.extend(Level::new().as_avx2().map(Level::Avx2));
    levels
}

type Relations = BTreeSet<(u32, u8, u32)>;

/// A crowd beside its oracle.
struct Checked {
    crowd: Crowd,
    members: BTreeMap<u32, Member>,
    at: Vec<Point>,
    near: Relations,
    seen: Relations,
}

impl Checked {
    fn new(flat: bool, level: Level) -> Self {
        let crowd = Crowd {
            level,
            ..Crowd::new(flat)
        };
        Self {
            crowd,
            members: BTreeMap::new(),
            at: Vec::new(),
            near: Relations::new(),
            seen: Relations::new(),
        }
    }

    fn of(points: impl IntoIterator<Item = Point>, radius: f32) -> Self {
        let mut checked = Self::new(true, Level::new());
        (0..)
            .zip(points)
            .for_each(|(slot, at)| checked.set(slot, looker(radius), at));
        checked
    }

    fn set(&mut self, slot: u32, member: Member, at: Point) {
        self.at
            .resize(self.at.len().max(slot as usize + 1), [f32::NAN; 3]);
        self.at[slot as usize] = at;
        self.crowd.set(slot, member.clone());
        self.members.insert(slot, member);
    }

    fn remove(&mut self, slot: u32) {
        self.crowd.remove(slot);
        if self.members.remove(&slot).is_some() {
            self.at[slot as usize] = [f32::NAN; 3];
        }
    }

    /// Runs a tick, checks its events and sets, and returns how many events there were.
    fn tick(&mut self) -> usize {
        let changes = self.crowd.tick(&self.at, &Serial);
        let (mut near, mut seen) = (Vec::new(), Vec::new());
        let members: Vec<_> = self
            .members
            .iter()
            .map(|(&slot, member)| (slot, member, self.at[slot as usize].map(f64::from)))
            .collect();
        for &(a, looker, from) in &members {
            for range in &looker.ranges {
                let (mut ranked, mut expected) = (Vec::new(), Vec::new());
                for &(b, target, to) in &members {
                    let Presence {
                        layers,
                        at_least,
                        at_most,
                    } = target.presence;
                    if a == b || looker.world != target.world || range.mask & layers == 0 {
                        continue;
                    }
                    let (x, y, z) = (from[0] - to[0], from[1] - to[1], from[2] - to[2]);
                    let squared = x * x + y * y + z * z;
                    let radius = f64::from(if range.fixed {
                        range.radius
                    } else {
                        range.radius.max(at_least).min(at_most)
                    });
                    let reach = radius + f64::from(range.margin);
                    if squared <= radius * radius
                        || squared <= reach * reach && self.near.contains(&(a, range.index, b))
                    {
                        near.push((a, range.index, b));
                        match !range.fixed && at_least.is_infinite() {
                            true => expected.push(b),
                            false => ranked.push((squared.to_bits(), target.id, b)),
                        }
                    }
                }
                ranked.sort_unstable();
                expected.extend(
                    ranked
                        .iter()
                        .take(range.limit.map_or(usize::MAX, |k| k as usize))
                        .map(|rival| rival.2),
                );
                expected.sort_unstable();
                let mut got: Vec<_> = self.crowd.seen(a, range.index).collect();
                got.sort_unstable();
                assert_eq!(got, expected, "the set of {a}: {range:?}");
                seen.extend(expected.into_iter().map(|b| (a, range.index, b)));
            }
        }
        let seen = Relations::from_iter(seen);
        let expected: Vec<_> = (seen.symmetric_difference(&self.seen))
            .map(|key @ &(looker, range, target)| Change {
                looker,
                range,
                target,
                entered: seen.contains(key),
            })
            .collect();
        assert_eq!(changes.iter().collect::<Vec<_>>(), expected);
        assert_eq!(self.crowd.len, self.members.len());
        (self.near, self.seen) = (Relations::from_iter(near), seen);
        expected.len()
    }
}

fn looker(radius: f32) -> Member {
    Member {
        ranges: [Range::new(radius)].into(),
        ..Member::default()
    }
}

fn pick<T: Copy>(rng: &mut ChaCha8Rng, options: &[T]) -> T {
    options[rng.random_range(0..options.len())]
}

/// A member that differs from the plain one in each respect with probability `variety`.
fn any_member(rng: &mut ChaCha8Rng, unit: f32, variety: f64) -> Member {
    let mut vary = |options: &[f32]| {
        if rng.random_bool(variety) {
            pick(rng, options)
        } else {
            options[0]
        }
    };
    let mut member = Member {
        id: vary(&[0.0, 1.0, 2.0]) as u64,
        world: vary(&[0.0, 0.0, 1.0, 7e4]) as u32,
        ..Member::default()
    };
    member.still = vary(&[0.0, 1.0]) > 0.0;
    member.presence = Presence {
        layers: vary(&[1.0, 0.0, 2.0, 3.0]) as u32,
        at_least: unit * vary(&[0.0, 0.0, 0.0, 12.0, 30.0, f32::INFINITY]),
        at_most: unit * vary(&[f32::INFINITY, f32::INFINITY, 0.0, 4.0, 20.0]),
    };
    for index in 0..vary(&[1.0, 0.0, 2.0, 3.0]) as u8 {
        member.ranges.push(Range {
            index,
            radius: unit * vary(&[10.0, 0.0, 3.0, 9.0, 13.0, 40.0, 1e9, f32::INFINITY]),
            margin: unit * vary(&[0.0, 0.5, 3.0]),
            mask: vary(&[255.0, 1.0, 2.0]) as u32,
            limit: Some(vary(&[-1.0, -1.0, 0.0, 1.0, 4.0]))
                .filter(|&k| k >= 0.0)
                .map(|k| k as u32),
            fixed: vary(&[0.0, 0.0, 1.0]) > 0.0,
        });
    }
    member
}

fn random_run(seed: u64, level: Level) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let (flat, whole) = (rng.random_bool(0.6), rng.random_bool(0.2));
    let unit = pick(rng, &[1.0, 1.0, 1.0, 1.0, 1e-21, 1e-6, 1e17, 1e25]);
    let (slots, side) = (pick(rng, &[12, 70, 300]), pick(rng, &[25.0, 60.0, 150.0]));
    let (variety, churn) = (pick(rng, &[0.0, 0.03, 0.3]), pick(rng, &[0.0, 0.002, 0.02]));
    let (margin, limit) = (
        pick(rng, &[0.0, 0.0, 1.5]),
        pick(rng, &[None, None, None, Some(3)]),
    );
    let offset = pick(rng, &[0.0, 0.0, -40.0, 1e7]);
    let vector = |rng: &mut ChaCha8Rng, size: f32| {
        [1.0, 1.0, f32::from(!flat) * 0.5].map(|k| k * size * (rng.random::<f32>() - 0.5))
    };
    let mut checked = Checked::new(flat, level);
    let mut bodies = vec![([0.0; 3], [0.0; 3]); slots];
    let mut speed = pick(rng, &[0.05, 0.4, 1.0]);
    for tick in 0..60 {
        if rng.random_bool(0.06) {
            speed = pick(rng, &[0.0, 0.05, 0.4, 1.0, 12.0]);
        }
        let churn = if tick == 0 || rng.random_bool(0.01) {
            0.5
        } else {
            churn
        };
        for (slot, (at, heading)) in (0..).zip(&mut bodies) {
            let mut member = checked.members.get(&slot).cloned();
            let mut set = rng.random_bool(if tick == 0 { 0.9 } else { churn });
            if (set && member.is_none()) || rng.random_bool(churn) {
                (*at, set) = (
                    vector(rng, side),
                    set || member.as_ref().is_some_and(|member| member.still),
                );
            }
            if tick == 0 || rng.random_bool(0.03) {
                let haste = if rng.random_bool(variety / 3.0) {
                    16.0
                } else {
                    2.0
                };
                *heading = vector(rng, haste);
            }
            if set {
                let mut new = any_member(rng, unit, variety);
                for range in &mut new.ranges {
                    (range.margin, range.limit) =
                        (range.margin + margin * unit, range.limit.or(limit));
                }
                member = Some(new);
            }
            let Some(member) = member else { continue };
            if !member.still {
                *at = [0, 1, 2].map(|k| at[k] + speed * heading[k]);
            }
            let [x, y, z] = at.map(|v| if whole { v.round() } else { v });
            let at = [(x + offset) * unit, y * unit, z * unit];
            match set {
                true => checked.set(slot, member, at),
                false if !member.still => checked.at[slot as usize] = at,
                false => {}
            }
            if rng.random_bool(churn / 2.0) {
                checked.remove(slot);
            }
        }
        checked.tick();
    }
}

#[test]
fn random_runs_match_all_pairs() {
    let runs = std::env::var("VICINITY_RUNS").map_or(120, |runs| runs.parse().unwrap());
    for (seed, level) in (0..runs).zip(levels().into_iter().cycle()) {
        let run = std::panic::catch_unwind(|| random_run(seed, level));
        assert!(run.is_ok(), "seed {seed} on {level:?}");
    }
}

fn scattered(count: usize, side: f32) -> Vec<Point> {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    (0..count)
        .map(|_| [side * rng.random::<f32>(), side * rng.random::<f32>(), 0.0])
        .collect()
}

#[test]
fn threads_and_instruction_sets_give_the_same_events() {
    let run = |level, threads| {
        let mut crowd = Crowd {
            level,
            ..Crowd::new(true)
        };
        let mut at = scattered(17_000, 900.0);
        (0..at.len() as u32).for_each(|slot| crowd.set(slot, looker(10.0)));
        let mut events = Vec::new();
        for tick in 0..12 {
            for (i, at) in at.iter_mut().enumerate() {
                at[i % 2] += if i % 500 == tick {
                    50.0
                } else {
                    (i % 7) as f32 * 0.1 - 0.3
                };
            }
            events.extend(crowd.tick(&at, &Threads(threads)).iter());
        }
        events
    };
    let expected = run(Level::new(), 1);
    assert!(expected.len() > 100_000);
    for (level, threads) in levels().into_iter().zip([3, 1, 2, 2]) {
        assert!(
            run(level, threads) == expected,
            "{level:?} on {threads} threads"
        );
    }
}

#[test]
fn the_threshold_is_near_and_one_float_step_more_is_not() {
    let mut checked = Checked::of([[0.0; 3], [10.0, 0.0, 0.0]], 10.0);
    assert_eq!(checked.tick(), 2);
    checked.at[1][0] = 10f32.next_up();
    assert_eq!(checked.tick(), 2);
    checked.at[1] = [-6.0, -8.0, 0.0];
    assert_eq!(checked.tick(), 2);
    checked.at[0][0] = f32::from_bits(1);
    assert_eq!(checked.tick(), 0, "the step is lost in f64 too");
    checked.at[0][0] = 1e-12;
    assert_eq!(checked.tick(), 2);
}

#[test]
fn a_lattice_one_float_step_either_side_of_the_radius() {
    let lattice = (0..400).map(|i| {
        [
            (i % 20 - 10) as f32 * 10.0,
            (i / 20 - 10) as f32 * 10.0,
            0.0,
        ]
    });
    let mut checked = Checked::of(lattice, 10.0);
    for tick in 0..6 {
        assert!(checked.tick() > 0);
        for (i, at) in checked.at.iter_mut().enumerate() {
            at[i % 2] = if (i / 3 + tick) % 2 == 0 {
                at[i % 2].next_up()
            } else {
                at[i % 2].next_down()
            };
        }
    }
}

#[test]
fn thousands_on_one_point_or_line() {
    let mut crowd = Crowd::new(true);
    let at = vec![[3.0, 4.0, 0.0]; 5000];
    (0..5000).for_each(|slot| {
        crowd.set(
            slot,
            if slot % 5 == 0 {
                looker(10.0)
            } else {
                Member::default()
            },
        )
    });
    let parts: Vec<_> = crowd.tick(&at, &Serial).into_parts().collect();
    let changes = parts.iter().flat_map(Changes::iter);
    assert!(parts.len() > 1 && changes.clone().is_sorted());
    assert_eq!(changes.count(), 1000 * 4999);
    assert_eq!(crowd.seen(10, 0).count(), 4999);

    let mut checked = Checked::of((0..5000).map(|i| [7.0, i as f32 * 2.5, 0.0]), 10.0);
    assert_eq!(checked.tick(), 8 * 5000 - 20);
}

fn entries(crowd: &Crowd) -> usize {
    let blocks = crowd.roster.batches.iter().flat_map(|batch| &batch.blocks);
    blocks
        .map(|block| block.len as usize + block.special.len())
        .sum()
}

#[test]
fn outliers_and_a_vast_radius_cost_the_others_little() {
    let mut plain = Checked::of(scattered(3000, 300.0), 10.0);
    plain.tick();
    let mut checked = Checked::of(scattered(3000, 300.0), 10.0);
    checked.set(0, looker(1e9), [5.0, 5.0, 0.0]);
    checked.set(1, looker(10.0), [1e30, 0.0, 0.0]);
    checked.set(2, looker(10.0), [f32::MIN, f32::MAX, 0.0]);
    checked.tick();
    assert!(entries(&checked.crowd) < entries(&plain.crowd) * 5 / 4 + 3000);
}

#[test]
fn a_mass_removal_leaves_nothing_behind() {
    let mut checked = Checked::of(scattered(2000, 250.0), 10.0);
    let entered = checked.tick();
    (0..2000).for_each(|slot| checked.remove(slot));
    assert_eq!(checked.tick(), entered);
    assert_eq!(entries(&checked.crowd), 0);
    assert_eq!(checked.tick(), 0);
}
