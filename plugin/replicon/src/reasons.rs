//! Why a client is shown an entity: it is their avatar, their avatar sees it, or the game says so.

use bevy_app::App;
use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use bevy_reflect::Reflect;
use bevy_vicinity::Vicinity;

use crate::visibility::Pending;

/// Makes this entity the avatar of a connection, which is then sent the avatar itself and
/// whatever the avatar's [`Sight`](bevy_vicinity::Sight) sees.
///
/// A connection may have several, and gets what any of them sees. With none it gets nothing that
/// sight has a say over.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[relationship(relationship_target = Avatars)]
#[reflect(Component)]
pub struct AvatarOf(#[entities] pub Entity);

/// A connection's avatars. Bevy keeps it in step with [`AvatarOf`].
#[derive(Component, Debug, Default, Reflect)]
#[relationship_target(relationship = AvatarOf)]
#[reflect(Component)]
pub struct Avatars(Vec<Entity>);

/// One reason of the game's own to show an entity at any distance: a party member, a marked
/// target, a world boss. The entity stays visible until its last reason ends, sight included.
///
/// Put it on whichever entity stands for the reason, and remove or despawn it to end it. The
/// game's visibility filters still apply.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[component(immutable)]
#[reflect(Component)]
#[non_exhaustive]
pub struct Reveal {
    /// What is shown.
    #[entities]
    pub entity: Entity,
    /// The connection that gets it, or an avatar of that connection. `None` is everyone.
    #[entities]
    pub to: Option<Entity>,
}

impl Reveal {
    /// Shows `entity` to a connection, or to whichever connection has `to` as an avatar.
    pub fn new(entity: Entity, to: Entity) -> Self {
        Self {
            entity,
            to: Some(to),
        }
    }

    /// Shows `entity` to every connection, with or without an avatar.
    pub fn to_all(entity: Entity) -> Self {
        Self { entity, to: None }
    }
}

/// To whom each entity is revealed: one entry per [`Reveal`].
#[derive(Resource, Default)]
pub(crate) struct Revealed(EntityHashMap<Vec<Option<Entity>>>);

#[derive(SystemParam)]
pub(crate) struct Reasons<'w, 's> {
    vicinity: Vicinity<'w>,
    revealed: Res<'w, Revealed>,
    owners: Query<'w, 's, &'static AvatarOf, Allow<Disabled>>,
    avatars: Query<'w, 's, &'static Avatars, Allow<Disabled>>,
}

impl Reasons<'_, '_> {
    pub(crate) fn connection_of(&self, avatar: Entity) -> Option<Entity> {
        self.owners.get(avatar).ok().map(|owner| owner.0)
    }

    /// Whether the connection has any reason to be shown the entity.
    pub(crate) fn any(&self, connection: Entity, entity: Entity) -> bool {
        self.avatars(connection)
            .any(|avatar| avatar == entity || self.vicinity.sees(avatar, entity))
            || self.is_revealed(connection, entity)
    }

    /// Every entity for which [`any`](Self::any) holds, some of them more than once.
    pub(crate) fn all(&self, connection: Entity) -> impl Iterator<Item = Entity> {
        let seen = self
            .avatars(connection)
            .flat_map(|avatar| self.vicinity.seen_by(avatar));
        let revealed = (self.revealed.0.keys().copied())
            .filter(move |&entity| self.is_revealed(connection, entity));
        self.avatars(connection).chain(seen).chain(revealed)
    }

    fn avatars(&self, connection: Entity) -> impl Iterator<Item = Entity> {
        let avatars = self.avatars.get(connection);
        avatars.into_iter().flat_map(Avatars::iter)
    }

    fn is_revealed(&self, connection: Entity, entity: Entity) -> bool {
        let is_theirs = |to| to == connection || self.connection_of(to) == Some(connection);
        let audience = self.revealed.0.get(&entity);
        audience.is_some_and(|audience| audience.iter().any(|to| to.is_none_or(is_theirs)))
    }
}

pub(crate) fn build(app: &mut App) {
    app.init_resource::<Revealed>()
        .add_observer(begin_reveal)
        .add_observer(end_reveal)
        .add_observer(|on: On<Insert<AvatarOf>>, change: AvatarChange| change.note(on.entity))
        .add_observer(|on: On<Discard<AvatarOf>>, change: AvatarChange| change.note(on.entity));
}

#[derive(SystemParam)]
struct AvatarChange<'w, 's> {
    owners: Query<'w, 's, &'static AvatarOf, Allow<Disabled>>,
    pending: ResMut<'w, Pending>,
}

impl AvatarChange<'_, '_> {
    fn note(mut self, avatar: Entity) {
        if let Ok(owner) = self.owners.get(avatar) {
            self.pending.connections.insert(owner.0);
        }
    }
}

fn begin_reveal(
    on: On<Insert<Reveal>>,
    reveals: Query<&Reveal, Allow<Disabled>>,
    mut revealed: ResMut<Revealed>,
    mut pending: ResMut<Pending>,
) {
    if let Ok(reveal) = reveals.get(on.entity) {
        revealed.0.entry(reveal.entity).or_default().push(reveal.to);
        pending.entities.insert(reveal.entity);
    }
}

fn end_reveal(
    on: On<Discard<Reveal>>,
    reveals: Query<&Reveal, Allow<Disabled>>,
    mut revealed: ResMut<Revealed>,
    mut pending: ResMut<Pending>,
) {
    if let Ok(reveal) = reveals.get(on.entity)
        && let Some(audience) = revealed.0.get_mut(&reveal.entity)
        && let Some(index) = audience.iter().position(|&to| to == reveal.to)
    {
        audience.swap_remove(index);
        if audience.is_empty() {
            revealed.0.remove(&reveal.entity);
        }
        pending.entities.insert(reveal.entity);
    }
}
