//! Which entities appear and disappear together.
//!
//! A client that despawns a parent despawns its children, and cannot attach a child to a parent
//! that it lacks. So a group is a whole hierarchy, from its topmost tracked entity down.

use std::iter::successors;

use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use bevy_reflect::Reflect;
use bevy_vicinity::Tracked;

/// A chain of parents this long is taken to be a cycle.
const MAX_DEPTH: usize = 1024;

/// Replicates this entity to whoever gets that one, as if it were its child: an item in a
/// player's bag, say. Like a child, it is despawned with that entity. It counts in place of
/// `ChildOf` on an entity that has both.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[relationship(relationship_target = ShownAlong)]
#[reflect(Component)]
pub struct ShownWith(#[entities] pub Entity);

/// The entities that are shown with this one. Bevy keeps it in step with [`ShownWith`].
#[derive(Component, Debug, Default, Reflect)]
#[relationship_target(relationship = ShownWith, linked_spawn)]
#[reflect(Component)]
pub struct ShownAlong(Vec<Entity>);

type Upward = (
    Has<Tracked>,
    Option<&'static ShownWith>,
    Option<&'static ChildOf>,
);
type Downward = (Option<&'static ShownAlong>, Option<&'static Children>);

#[derive(SystemParam)]
pub(crate) struct Groups<'w, 's> {
    upward: Query<'w, 's, Upward, Allow<Disabled>>,
    downward: Query<'w, 's, Downward, Allow<Disabled>>,
}

impl Groups<'_, '_> {
    pub(crate) fn parent(&self, entity: Entity) -> Option<Entity> {
        let (_, shown_with, child_of) = self.upward.get(entity).ok()?;
        shown_with
            .map(|shown_with| shown_with.0)
            .or(child_of.map(ChildOf::parent))
    }

    /// The top of the entity's group. `None` if it is in none, so that sight has no say over it.
    pub(crate) fn head(&self, entity: Entity) -> Option<Entity> {
        successors(Some(entity), |&entity| self.parent(entity))
            .take(MAX_DEPTH)
            .filter(|&entity| self.upward.get(entity).is_ok_and(|(tracked, ..)| tracked))
            .last()
    }

    /// Replaces the contents of `members` with `top` and everything below it.
    pub(crate) fn gather(&self, top: Entity, members: &mut Vec<Entity>) {
        members.clear();
        members.push(top);
        let mut next = 0;
        while let Some(&parent) = members.get(next) {
            next += 1;
            let Ok((along, children)) = self.downward.get(parent) else {
                continue;
            };
            let children = children
                .into_iter()
                .flat_map(Children::iter)
                .filter(|&child| matches!(self.upward.get(child), Ok((_, None, _))));
            let along = along.into_iter().flat_map(ShownAlong::iter);
            // Each entity has one parent, so a cycle can only lead back to the top.
            members.extend(along.chain(children).filter(|&member| member != top));
        }
    }
}
