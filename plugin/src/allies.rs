//! Allies: pairs and whole groups who are told when they come near each other.

use bevy_app::App;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::InternedScheduleLabel;
use bevy_reflect::Reflect;
use vicinity_core::allies::{AllyChange, Nearness, PairId, TeamId};
use vicinity_core::ids::Epoch;

use crate::engine::{Engine, Vicinity};
use crate::groups::{InGuild, MemberOf, OnTeam};
use crate::players::{Despawned, Roster};
use crate::stages::{Kind, Step, raise};
use crate::touched::{Touched, Watch};

/// Makes two players allies. Spawn it as an entity of its own; insert it again to change it.
///
/// When either player is despawned it is removed, and its entity too if that holds nothing else.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[component(immutable)]
#[reflect(Component)]
#[non_exhaustive]
pub struct Alliance {
    /// One ally.
    #[entities]
    pub a: Entity,
    /// The other.
    #[entities]
    pub b: Entity,
    /// They come near at this distance or less.
    pub distance: f32,
    /// They are far again only beyond the distance plus this.
    pub margin: f32,
}

impl Alliance {
    /// `a` and `b` are near at `distance` or less.
    pub fn new(a: Entity, b: Entity, distance: f32) -> Self {
        Self {
            a,
            b,
            distance,
            margin: 0.0,
        }
    }

    /// Keeps a pair who hover at the distance from flapping.
    #[must_use]
    pub fn with_margin(self, margin: f32) -> Self {
        Self { margin, ..self }
    }
}

/// Put on a party, team or guild, makes all of its members allies of each other. Players join with
/// [`MemberOf`], [`OnTeam`] or [`InGuild`].
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[component(immutable)]
#[reflect(Component)]
#[non_exhaustive]
pub struct Allied {
    /// Two members come near at this distance or less.
    pub distance: f32,
    /// They are far again only beyond the distance plus this.
    pub margin: f32,
}

impl Allied {
    /// Two members are near at `distance` or less.
    pub fn within(distance: f32) -> Self {
        Self {
            distance,
            margin: 0.0,
        }
    }

    /// Keeps members who hover at the distance from flapping.
    #[must_use]
    pub fn with_margin(self, margin: f32) -> Self {
        Self { margin, ..self }
    }
}

/// Two allies have come near: once per pair, however many alliances they share. Observe it, or
/// read it as a message.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AllyNear {
    /// One ally.
    pub a: Entity,
    /// The other.
    pub b: Entity,
    /// When it became true.
    pub epoch: Epoch,
}

/// Two who were near are far, have stopped being allies, or one has left. Either may have been
/// despawned. Observe it, or read it as a message.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AllyFar {
    /// One ally.
    pub a: Entity,
    /// The other.
    pub b: Entity,
    /// When it became true.
    pub epoch: Epoch,
}

impl Vicinity<'_> {
    /// The allies who are near this player.
    pub fn near_allies(&self, player: Entity) -> impl Iterator<Item = Entity> + '_ {
        let near = self
            .engine
            .slot(player)
            .into_iter()
            .flat_map(|slot| self.engine.server.allies().near(slot));
        near.map(|slot| self.engine.entity(slot))
    }

    /// Whether these two are allies and near.
    pub fn are_near(&self, a: Entity, b: Entity) -> bool {
        let slots = self.engine.slot(a).zip(self.engine.slot(b));
        slots.is_some_and(|(a, b)| self.engine.server.allies().are_near(a, b))
    }
}

pub(crate) fn build(app: &mut App, schedule: InternedScheduleLabel) {
    app.register_type::<Alliance>()
        .register_type::<Allied>()
        .register_type::<MemberOf>()
        .register_type::<OnTeam>()
        .register_type::<InGuild>()
        .add_message::<AllyNear>()
        .add_message::<AllyFar>()
        .watch::<Alliance, Alliance>()
        .watch::<Allied, Allied>()
        .watch::<OnTeam, MemberOf>()
        .watch::<OnTeam, OnTeam>()
        .watch::<OnTeam, InGuild>()
        .add_systems(
            schedule,
            (define_pairs, define_teams)
                .chain()
                .in_set(Step::Define(Kind::Allies)),
        )
        .add_systems(schedule, announce.in_set(Step::Announce(Kind::Allies)));
}

/// The engine's pair for each alliance entity, and the way back.
#[derive(Default)]
struct Defined {
    /// By entity index. There may be millions, and a map would take several times the memory.
    pairs: Vec<Option<PairId>>,
    /// By pair index.
    entities: Vec<Option<Entity>>,
}

impl Defined {
    fn entity(&self, pair: PairId) -> Option<Entity> {
        *self.entities.get(pair.index())?
    }

    /// Takes the pair of `entity`; if it is an `alliance`, also that of a despawned one whose index
    /// it has reused.
    fn take(&mut self, entity: Entity, alliance: bool) -> Option<PairId> {
        let held = self.pairs.get_mut(entity.index_u32() as usize)?;
        let pair = held.take_if(|pair| alliance || self.entities[pair.index()] == Some(entity))?;
        self.entities[pair.index()] = None;
        Some(pair)
    }

    fn insert(&mut self, entity: Entity, pair: PairId) {
        let index = entity.index_u32() as usize;
        self.pairs.resize(self.pairs.len().max(index + 1), None);
        self.entities
            .resize(self.entities.len().max(pair.index() + 1), None);
        (self.pairs[index], self.entities[pair.index()]) = (Some(pair), Some(entity));
    }
}

fn define_pairs(
    mut touched: ResMut<Touched<Alliance>>,
    mut defined: Local<Defined>,
    mut roster: Roster,
    despawned: Res<Despawned>,
    alliances: Query<&Alliance>,
) {
    let mut entities = touched.take();
    for pair in despawned
        .0
        .iter()
        .flat_map(|&slot| roster.engine.server.allies().alliances(slot))
    {
        entities.extend(defined.entity(pair));
    }
    for entity in entities {
        if let Some(pair) = defined.take(entity, alliances.contains(entity)) {
            roster.engine.server.remove_alliance(pair);
        }
        let Ok(alliance) = alliances.get(entity) else {
            continue;
        };
        let (Some(a), Some(b)) = (roster.slot(alliance.a), roster.slot(alliance.b)) else {
            roster.commands.entity(entity).queue_silenced(dissolve);
            continue;
        };
        let added = Nearness::new(alliance.distance, alliance.margin)
            .and_then(|nearness| roster.engine.server.add_alliance(a, b, nearness));
        if let Some(pair) = roster.engine.accept(entity, added) {
            defined.insert(entity, pair);
        }
    }
}

fn dissolve(mut alliance: EntityWorldMut) {
    if alliance.remove::<Alliance>().archetype().component_count() == 0 {
        alliance.despawn();
    }
}

type Groups = (
    Option<&'static MemberOf>,
    Option<&'static OnTeam>,
    Option<&'static InGuild>,
);

fn define_teams(
    (mut teams, mut members): (ResMut<Touched<Allied>>, ResMut<Touched<OnTeam>>),
    mut roster: Roster,
    allied: Query<&Allied>,
    groups: Query<Groups, Allow<Disabled>>,
) {
    let id = |team: Entity| TeamId(team.to_bits());
    for team in teams.take() {
        let terms = allied
            .get(team)
            .ok()
            .map(|terms| Nearness::new(terms.distance, terms.margin));
        let nearness = terms.and_then(|terms| roster.engine.accept(team, terms));
        roster.engine.server.set_team(id(team), nearness);
    }
    for player in members.take() {
        if let (Ok((party, team, guild)), Some(slot)) = (groups.get(player), roster.slot(player)) {
            let all = [
                party.map(|party| party.0),
                team.map(|team| team.0),
                guild.map(|guild| guild.0),
            ];
            roster
                .engine
                .server
                .set_teams_of(slot, all.into_iter().flatten().map(id));
        }
    }
}

fn announce(world: &mut World, mut changes: Local<Vec<AllyChange>>) {
    changes.extend(world.resource_mut::<Engine>().server.drain_ally_changes());
    for AllyChange {
        players,
        near,
        epoch,
        ..
    } in changes.drain(..)
    {
        let engine = world.resource::<Engine>();
        let [a, b] = players.map(|slot| engine.entity(slot));
        if near {
            raise(world, AllyNear { a, b, epoch });
        } else {
            raise(world, AllyFar { a, b, epoch });
        }
    }
}
