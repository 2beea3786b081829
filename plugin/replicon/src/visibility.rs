//! Keeps one bit of each client's visibility equal to "has a reason to be shown this group".
//!
//! Events only say where to look. The bit is always set from the current reasons, so it does not
//! matter in what order they come, or how many ticks of sight lie between two of replication.

use bevy_app::{App, PostUpdate};
use bevy_ecs::entity::{EntityHashMap, EntityHashSet};
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use bevy_replicon::prelude::{Replicated, ScopeLifetime, ServerSystems};
use bevy_replicon::server::server_tick::ServerTick;
use bevy_replicon::server::visibility::client_visibility::ClientVisibility;
use bevy_replicon::server::visibility::filters_mask::FilterBit;
use bevy_replicon::server::visibility::registry::FilterRegistry;
use bevy_replicon::shared::replication::registry::ReplicationRegistry;
use bevy_vicinity::{Seen, Tracked, Unseen};

use crate::ApplySight;
use crate::groups::{Groups, ShownWith};
use crate::reasons::Reasons;

/// What has changed since the last [`ApplySight`], besides sight itself.
#[derive(Resource, Default)]
pub(crate) struct Pending {
    /// They are new, or their avatars have changed.
    pub(crate) connections: EntityHashSet,
    /// They may have changed group, or their group may have gained or lost a reason.
    pub(crate) entities: EntityHashSet,
}

#[derive(Resource)]
struct Filter {
    bit: FilterBit,
    /// The replicated entities that sight has a say over, each with the head of its group. The bit
    /// hides no others.
    heads: EntityHashMap<Entity>,
    /// The groups that a child has left since the last send. A client applies despawns before
    /// anything else, so if one of these were hidden now it would take that child along.
    lingering: EntityHashSet,
}

impl Filter {
    fn set(&self, visibility: &mut ClientVisibility, entity: Entity, head: Entity, shown: bool) {
        if shown || !self.lingering.contains(&head) {
            visibility.set(entity, self.bit, shown);
        }
    }
}

impl FromWorld for Filter {
    fn from_world(world: &mut World) -> Self {
        let bit = world.resource_scope(|world, mut filters: Mut<FilterRegistry>| {
            world.resource_scope(|world, mut registry: Mut<ReplicationRegistry>| {
                filters.register_scope::<Entity>(world, &mut registry, ScopeLifetime::WhileVisible)
            })
        });
        Self {
            bit,
            heads: EntityHashMap::default(),
            lingering: EntityHashSet::default(),
        }
    }
}

pub(crate) fn build(app: &mut App) {
    app.init_resource::<Filter>()
        .init_resource::<Pending>()
        .add_observer(|on: On<Insert<ClientVisibility>>, mut view: View| view.admit(on.entity))
        .add_observer(
            |on: On<Insert<(Tracked, Replicated, ChildOf, ShownWith)>>, mut view: View| {
                view.join(on.entity);
            },
        )
        .add_observer(
            |on: On<Discard<(Tracked, Replicated, ChildOf, ShownWith)>>, mut view: View| {
                view.leave(on.entity);
            },
        )
        .add_observer(linger)
        .add_systems(PostUpdate, apply.in_set(ApplySight))
        .add_systems(
            PostUpdate,
            stop_lingering
                .run_if(resource_changed::<ServerTick>)
                .after(ServerSystems::Send)
                .before(ServerSystems::SendPackets),
        );
}

fn linger(on: On<Discard<ChildOf>>, mut filter: ResMut<Filter>) {
    let despawned = on.trigger().new_archetype.is_none();
    if !despawned && let Some(&head) = filter.heads.get(&on.entity) {
        filter.lingering.insert(head);
    }
}

fn stop_lingering(mut filter: ResMut<Filter>, mut pending: ResMut<Pending>) {
    pending.entities.extend(filter.lingering.drain());
}

/// What each client is sent.
#[derive(SystemParam)]
struct View<'w, 's> {
    filter: ResMut<'w, Filter>,
    pending: ResMut<'w, Pending>,
    groups: Groups<'w, 's>,
    replicated: Query<'w, 's, (), (With<Replicated>, Allow<Disabled>)>,
    clients: Query<'w, 's, (Entity, &'static mut ClientVisibility), Allow<Disabled>>,
    members: Local<'s, Vec<Entity>>,
}

// Replicon shows whatever no filter hides. So a newcomer is hidden the moment it appears: it may
// do so after `ApplySight` and before this tick is sent.
impl View<'_, '_> {
    fn admit(&mut self, connection: Entity) {
        if let Ok((_, mut visibility)) = self.clients.get_mut(connection) {
            for &entity in self.filter.heads.keys() {
                visibility.set(entity, self.filter.bit, false);
            }
            self.pending.connections.insert(connection);
        }
    }

    fn join(&mut self, entity: Entity) {
        let Some(head) = self.groups.head(entity) else {
            return;
        };
        self.pending.entities.insert(entity);
        self.groups.gather(entity, &mut self.members);
        for &member in self.members.iter() {
            if self.replicated.contains(member) && self.filter.heads.insert(member, head).is_none()
            {
                for (_, mut visibility) in &mut self.clients {
                    visibility.set(member, self.filter.bit, false);
                }
            }
        }
    }

    fn leave(&mut self, entity: Entity) {
        // An entity that is losing its parent takes its subtree along, and perhaps the reason why
        // the rest of the group was shown.
        let head = self.groups.head(entity);
        self.pending.entities.insert(entity);
        self.pending.entities.extend(head);
    }
}

impl View<'_, '_> {
    /// Files `top` and what is below it under their present heads, and notes those heads.
    fn regroup(&mut self, top: Entity, heads: &mut EntityHashSet) {
        self.groups.gather(top, &mut self.members);
        for &member in self.members.iter() {
            let head = self.groups.head(member);
            heads.extend(head);
            if let Some(head) = head.filter(|_| self.replicated.contains(member)) {
                self.filter.heads.insert(member, head);
            } else if self.filter.heads.remove(&member).is_some() {
                for (_, mut visibility) in &mut self.clients {
                    visibility.set(member, self.filter.bit, true);
                }
            }
        }
    }

    /// Decides one group, for one connection or for all.
    fn decide_group(&mut self, head: Entity, only: Option<Entity>, reasons: &Reasons) {
        self.groups.gather(head, &mut self.members);
        let (members, filter) = (&*self.members, &*self.filter);
        let decide = |(connection, mut visibility): (Entity, Mut<ClientVisibility>)| {
            let shown = members
                .iter()
                .any(|&member| reasons.any(connection, member));
            for &member in members {
                if filter.heads.contains_key(&member) {
                    filter.set(&mut visibility, member, head, shown);
                }
            }
        };
        match only {
            Some(connection) => self
                .clients
                .get_mut(connection)
                .into_iter()
                .for_each(decide),
            None => self.clients.iter_mut().for_each(decide),
        }
    }

    /// Decides every group for one connection.
    fn decide_connection(&mut self, connection: Entity, reasons: &Reasons) {
        let Ok((_, mut visibility)) = self.clients.get_mut(connection) else {
            return;
        };
        let shown: EntityHashSet = reasons
            .all(connection)
            .filter_map(|entity| self.groups.head(entity))
            .collect();
        let filter = &*self.filter;
        for (&entity, &head) in filter.heads.iter() {
            filter.set(&mut visibility, entity, head, shown.contains(&head));
        }
    }
}

fn apply(
    mut seen: MessageReader<Seen>,
    mut unseen: MessageReader<Unseen>,
    reasons: Reasons,
    mut view: View,
) {
    let pending = std::mem::take(&mut *view.pending);
    let mut heads = EntityHashSet::default();
    for entity in pending.entities {
        view.regroup(entity, &mut heads);
    }
    for &head in &heads {
        view.decide_group(head, None, &reasons);
    }
    for &connection in &pending.connections {
        view.decide_connection(connection, &reasons);
    }
    let seen = seen.read().map(|seen| (seen.looker, seen.target));
    let unseen = unseen.read().map(|unseen| (unseen.looker, unseen.target));
    for (looker, target) in seen.chain(unseen) {
        if let Some(connection) = reasons.connection_of(looker)
            && let Some(head) = view.groups.head(target)
        {
            view.decide_group(head, Some(connection), &reasons);
        }
    }
}
