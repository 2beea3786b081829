//! Random rules and zones over a random crowd, against the oracle in every epoch.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::oracle::{self, squared, whole};
use super::rig::{Rig, TICKS};
use crate::geometry::Point;
use crate::ids::{Slot, WorldId};
use crate::meeting::{Place, PlaceId};
use crate::policy::{Method, Policy};
use crate::rules::*;
use crate::server::Source;

const PLAYERS: u32 = 18;
const SQUAD: u32 = 6;
const SIZE: i32 = 60;
const EPOCHS: u64 = 160;
const DWELL: u64 = 3;
const OUTLINE: [[f32; 2]; 6] = [
    [5., 5.],
    [55., 5.],
    [55., 50.],
    [30., 25.],
    [20., 55.],
    [5., 45.],
];
const HOLE: [[f32; 2]; 3] = [[10., 10.], [30., 10.], [10., 30.]];

/// A rule that holds, or a player who is in a zone or has dwelt there.
type Fact = (u64, Option<(Slot, Visit)>);

struct Crowd {
    rng: ChaCha8Rng,
    flat: bool,
    at: Vec<Point>,
    steps: Vec<Point>,
    online: Vec<bool>,
    worlds: Vec<WorldId>,
    places: [Point; 24],
    rules: BTreeMap<u64, (Condition, Vec<Slot>, Option<WorldId>)>,
    zones: BTreeMap<u64, (Area, Option<WorldId>)>,
    entered: BTreeMap<(u64, Slot), u64>,
}

impl Crowd {
    fn point(&mut self, low: i32, high: i32) -> Point {
        [0, 1, 2].map(|k| {
            if k == 2 && self.flat {
                0.0
            } else {
                (self.rng.random_range(low..=high) / (1 + k / 2)) as f32
            }
        })
    }

    fn area(&mut self) -> Area {
        let radius = 5.0 * self.rng.random_range(1..8) as f32;
        let prism = |ground| {
            Area::Prism(Arc::new(Prism {
                ground,
                up: 2,
                heights: [0.0, 20.0],
            }))
        };
        match self.rng.random_range(0..7) {
            0 => Area::Ball {
                centre: self.point(0, SIZE),
                radius,
            },
            1 | 2 => Area::Ball {
                centre: [30.0, 30.0, 0.0],
                radius,
            },
            3 => Area::Around {
                player: Slot(self.rng.random_range(0..3) * SQUAD),
                radius,
            },
            4 => Area::Box {
                min: self.point(0, 20),
                max: self.point(30, SIZE),
            },
            5 => prism(Ground::Circle {
                centre: [20.0, 35.0],
                radius,
            }),
            _ => prism(Ground::Polygon(
                Polygon::new(&OUTLINE, &[HOLE.to_vec()]).unwrap(),
            )),
        }
    }

    fn world(&mut self) -> Option<WorldId> {
        self.rng.random_bool(0.3).then_some(WorldId(0))
    }

    /// Members of one squad, so that many rules are nested and many overlap.
    fn set_rule(&mut self, rig: &mut Rig, id: u64) {
        let limit = self.rng.random_range(0..50) as f32;
        let condition = match self.rng.random_range(0..7) {
            0..=2 => Condition::Together(limit),
            3 => Condition::Apart(limit),
            4 => Condition::Inside(self.area()),
            5 => Condition::Outside(self.area()),
            _ => Condition::Nearest {
                place: PlaceId(self.rng.random_range(0..3)),
                k: self.rng.random_range(1..7),
            },
        };
        let first = self.rng.random_range(0..PLAYERS / SQUAD) * SQUAD;
        let members: Vec<Slot> = (first..first + SQUAD)
            .filter(|_| self.rng.random_bool(0.5))
            .map(Slot)
            .collect();
        let world = self.world();
        rig.server
            .set_rule(RuleId(id), condition.clone(), members.clone(), world)
            .unwrap();
        self.rules.insert(id, (condition, members, world));
    }

    fn set_zone(&mut self, rig: &mut Rig, id: u64) {
        let (area, world) = (self.area(), self.world());
        rig.server
            .set_zone(
                ZoneId(id),
                area.clone(),
                world,
                Some(Duration::from_millis(DWELL * TICKS)),
            )
            .unwrap();
        self.zones.insert(id, (area, world));
    }

    fn set_place(&mut self, rig: &mut Rig, index: usize) {
        self.places[index] = if index == 5 {
            self.places[0]
        } else {
            self.point(0, SIZE)
        };
        rig.server
            .set_place(PlaceId(index as u64), Place::new(self.places[index]))
            .unwrap();
    }

    fn walk(&mut self, may_vanish: impl Fn(usize) -> bool) {
        for player in 0..PLAYERS as usize {
            match self.rng.random_range(0..400) {
                0 => self.at[player] = self.point(0, SIZE),
                1 if may_vanish(player) => self.online[player] = false,
                2..20 => {
                    self.steps[player] = self.point(-1, 1).map(|k| k * (1 + player % 2) as f32)
                }
                20..40 => self.steps[player] = [0.0; 3],
                40..80 => self.online[player] = true,
                _ => {}
            }
            self.at[player] = [0, 1, 2]
                .map(|k| (self.at[player][k] + self.steps[player][k]).clamp(0.0, SIZE as f32));
        }
    }

    fn meddle(&mut self, rig: &mut Rig) {
        let id = self.rng.random_range(0..12);
        match self.rng.random_range(0..14) {
            0 => self.set_rule(rig, id),
            1 => self.set_zone(rig, id),
            2 => drop((self.rules.remove(&id), rig.server.remove_rule(RuleId(id)))),
            3 => {
                self.zones.remove(&id);
                self.entered.retain(|stay, _| stay.0 != id);
                rig.server.remove_zone(ZoneId(id));
            }
            4 => self.set_place(rig, id as usize),
            5 => {
                let slot = Slot(id as u32);
                self.worlds[slot.index()] = WorldId(u32::from(self.rng.random_bool(0.3)));
                rig.server.set_player(
                    slot,
                    rig.server.players().source(slot),
                    self.worlds[slot.index()],
                );
            }
            _ => {}
        }
    }

    fn is_in(&self, area: &Area, world: Option<WorldId>, player: usize) -> bool {
        let at = whole(self.at[player]);
        let near = |centre: Point, at, radius: f32| {
            squared(whole(centre), at) <= (radius * radius) as i128
        };
        let here = world.is_none_or(|world| world == self.worlds[player]);
        match area {
            &Area::Ball { centre, radius } => here && near(centre, at, radius),
            &Area::Around {
                player: Slot(anchor),
                radius,
            } => {
                let anchor = anchor as usize;
                self.online[anchor]
                    && self.worlds[anchor] == self.worlds[player]
                    && near(self.at[anchor], at, radius)
            }
            Area::Box { min, max } => {
                here && (0..3).all(|k| (min[k]..=max[k]).contains(&self.at[player][k]))
            }
            Area::Prism(prism) => {
                let on = match prism.ground {
                    Ground::Circle {
                        centre: [x, y],
                        radius,
                    } => near([x, y, 0.0], [at[0], at[1], 0], radius),
                    Ground::Polygon(_) => {
                        let [outer, hole] =
                            [&OUTLINE[..], &HOLE].map(|ring| oracle::winding(ring, [at[0], at[1]]));
                        outer != Some(0) && hole.unwrap_or(0) == 0
                    }
                };
                here && on && at[2] <= 20
            }
        }
    }

    fn holds(&self, (condition, members, world): &(Condition, Vec<Slot>, Option<WorldId>)) -> bool {
        let mut players = members.iter().map(|slot| slot.index());
        let together = |limit: f32| {
            let points: Vec<_> = members
                .iter()
                .map(|slot| whole(self.at[slot.index()]))
                .collect();
            members
                .iter()
                .all(|slot| self.worlds[slot.index()] == self.worlds[members[0].index()])
                && oracle::fits(&points, limit as i128)
        };
        let present = members
            .iter()
            .copied()
            .chain(condition.anchor())
            .all(|slot| self.online[slot.index()]);
        present
            && !members.is_empty()
            && match condition {
                Condition::Together(limit) => together(*limit),
                Condition::Apart(limit) => !together(*limit),
                Condition::Inside(area) => players.all(|player| self.is_in(area, *world, player)),
                Condition::Outside(area) => players.all(|player| !self.is_in(area, *world, player)),
                Condition::Nearest { place, k } => players.all(|player| {
                    let trip = |to: &Point| squared(whole(*to), whole(self.at[player]));
                    self.places
                        .iter()
                        .filter(|rival| trip(rival) < trip(&self.places[place.0 as usize]))
                        .count()
                        < *k as usize
                }),
            }
    }

    fn truth(&mut self, epoch: u64) -> BTreeSet<Fact> {
        let mut facts: BTreeSet<Fact> = self
            .rules
            .iter()
            .filter(|rule| self.holds(rule.1))
            .map(|rule| (*rule.0, None))
            .collect();
        let mut entered = BTreeMap::new();
        for (&id, (area, world)) in &self.zones {
            for slot in (0..PLAYERS)
                .map(Slot)
                .filter(|&slot| area.anchor() != Some(slot))
            {
                if self.online[slot.index()] && self.is_in(area, *world, slot.index()) {
                    let since = *entered
                        .entry((id, slot))
                        .or_insert(*self.entered.get(&(id, slot)).unwrap_or(&epoch));
                    facts.insert((id, Some((slot, Visit::Entered))));
                    facts.extend(
                        (epoch >= since + DWELL).then_some((id, Some((slot, Visit::Dwelt)))),
                    );
                }
            }
        }
        self.entered = entered;
        facts
    }
}

/// Plays one case, checks every epoch, and returns the work it took.
fn play(seed: u64, settings: RuleSettings) -> Effort {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let share = [0.0, 1.0, 1.0, 0.6][seed as usize % 4];
    let sources: Vec<Source> = (0..PLAYERS)
        .map(|_| {
            if rng.random_bool(share) {
                Source::Client
            } else {
                Source::Server
            }
        })
        .collect();
    let methods = [
        Method::Eps,
        Method::Eps,
        Method::Rmd,
        Method::Fmd,
        Method::Periodic,
        Policy::default().method,
    ];
    let mut policy = Policy::new(methods[rng.random_range(0..methods.len())], 4.0);
    policy.rounds = rng.random_range(1..=3);
    let (flat, delay) = (rng.random(), [0, 0, 1, 3][rng.random_range(0..4)]);
    let mut rig = Rig::new(&sources, flat, policy, delay);
    rig.server.set_rule_settings(settings);
    let count = PLAYERS as usize;
    let mut crowd = Crowd {
        rng,
        flat,
        at: Vec::new(),
        steps: vec![[0.0; 3]; count],
        online: vec![true; count],
        worlds: vec![WorldId(0); count],
        places: Default::default(),
        rules: BTreeMap::new(),
        zones: BTreeMap::new(),
        entered: BTreeMap::new(),
    };
    crowd.at = (0..count).map(|_| crowd.point(10, SIZE - 10)).collect();
    (0..24).for_each(|index| crowd.set_place(&mut rig, index));
    (0..[6, 40][seed as usize / 4 % 2]).for_each(|id| crowd.set_rule(&mut rig, id));
    (0..[0, 2, 12][seed as usize % 3]).for_each(|id| crowd.set_zone(&mut rig, id));
    let (mut truths, mut events) = (Vec::new(), Vec::new());
    for epoch in 0..EPOCHS + 8 {
        // What the server itself does takes effect at once, and not in the order of the epochs;
        // and a client whose player has gone answers no probe about an earlier one.
        let prompt = 2 * delay * u64::from(policy.rounds) < TICKS;
        crowd.walk(|player| delay == 0 || prompt && sources[player] == Source::Client);
        if delay == 0 {
            crowd.meddle(&mut rig);
        }
        truths.push(crowd.truth(epoch));
        rig.play(
            &crowd
                .at
                .iter()
                .zip(&crowd.online)
                .map(|(&at, &online)| online.then_some(at))
                .collect::<Vec<_>>(),
        );
        events.extend(
            rig.server
                .drain_rule_changes()
                .map(|change| (change.epoch.0, (change.rule.0, None), change.holds)),
        );
        events.extend(rig.server.drain_zone_changes().map(|change| {
            (
                change.epoch.0,
                (change.zone.0, Some((change.player, change.visit))),
                true,
            )
        }));
    }
    let mut facts = BTreeSet::new();
    for (epoch, truth) in (0..EPOCHS).zip(truths) {
        for &(_, fact, on) in events.iter().filter(|event| event.0 == epoch) {
            let news = match fact {
                (zone, Some((slot, Visit::Left))) => {
                    facts.remove(&(zone, Some((slot, Visit::Dwelt))));
                    facts.remove(&(zone, Some((slot, Visit::Entered))))
                }
                _ if on => facts.insert(fact),
                _ => facts.remove(&fact),
            };
            assert!(news, "seed {seed}, epoch {epoch}: {fact:?} changed nothing");
        }
        let wrong: Vec<_> = facts.symmetric_difference(&truth).collect();
        assert!(
            wrong.is_empty(),
            "seed {seed}, epoch {epoch}, delay {delay}, {policy:?}: {wrong:?}, {:?}",
            crowd.rules.get(&wrong[0].0)
        );
    }
    rig.server.rules().effort()
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("VICINITY_SEEDS").map_or(48, |count| count.parse().unwrap())
}

#[test]
fn every_kind_of_screening_is_exact() {
    for screening in [Screening::Regions, Screening::KdTree, Screening::Grid] {
        let efforts: Vec<Effort> = seeds()
            .map(|seed| {
                play(
                    seed,
                    RuleSettings {
                        screening,
                        ..RuleSettings::default()
                    },
                )
            })
            .collect();
        assert!(efforts.iter().any(|effort| effort.fenced > 0));
        assert_eq!(
            efforts.iter().any(|effort| effort.cell_updates > 0),
            screening != Screening::Regions
        );
    }
}

/// Both runs of a seed are held to the same oracle, so their answers are the same.
#[test]
fn implications_never_change_an_answer() {
    let implied = |implications| {
        let settings = RuleSettings {
            implications,
            ..RuleSettings::default()
        };
        seeds()
            .map(|seed| play(1000 + seed, settings).implied)
            .sum::<u64>()
    };
    assert!(implied(true) > 1000);
    assert_eq!(implied(false), 0);
}
