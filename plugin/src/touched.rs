//! Which entities had a component inserted or removed, at no cost while none has.
//!
//! The components that define queries are immutable, so every change passes through here.

use std::marker::PhantomData;

use bevy_app::App;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;

/// The entities that `Reader` has yet to look at. It reads their state as it is then, so changes
/// that cancel within a tick cause nothing.
#[derive(Resource)]
pub(crate) struct Touched<Reader: Send + Sync + 'static> {
    entities: Vec<Entity>,
    reader: PhantomData<Reader>,
}

impl<Reader: Send + Sync + 'static> Default for Touched<Reader> {
    fn default() -> Self {
        Self {
            entities: Vec::new(),
            reader: PhantomData,
        }
    }
}

impl<Reader: Send + Sync + 'static> Touched<Reader> {
    /// Each entity once, in the order of their indices. Some may have been despawned.
    pub(crate) fn take(&mut self) -> Vec<Entity> {
        let mut entities = std::mem::take(&mut self.entities);
        entities.sort_unstable_by_key(|entity| (entity.index_u32(), entity.to_bits()));
        entities.dedup();
        entities
    }
}

pub(crate) trait Watch {
    /// Lists in `Touched<Reader>` each entity that gains, replaces or loses `C`, or that has it and
    /// is disabled or enabled.
    fn watch<Reader: Send + Sync + 'static, C: Component>(&mut self) -> &mut Self;
}

impl Watch for App {
    fn watch<Reader: Send + Sync + 'static, C: Component>(&mut self) -> &mut Self {
        let world = self.world_mut();
        let present: Vec<Entity> = world
            .query_filtered::<Entity, With<C>>()
            .iter(world)
            .collect();
        world
            .get_resource_or_init::<Touched<Reader>>()
            .entities
            .extend(present);
        self.add_observer(|on: On<Insert<C>>, mut touched: ResMut<Touched<Reader>>| {
            touched.entities.push(on.entity)
        })
        .add_observer(|on: On<Remove<C>>, mut touched: ResMut<Touched<Reader>>| {
            touched.entities.push(on.entity)
        })
        .add_observer(|on: On<Add<Disabled>>, mut toggled: Toggled<Reader, C>| {
            toggled.note(on.entity)
        })
        .add_observer(
            |on: On<Remove<Disabled>>, mut toggled: Toggled<Reader, C>| toggled.note(on.entity),
        )
    }
}

#[derive(bevy_ecs::system::SystemParam)]
struct Toggled<'w, 's, Reader: Send + Sync + 'static, C: Component> {
    holders: Query<'w, 's, (), (With<C>, Allow<Disabled>)>,
    touched: ResMut<'w, Touched<Reader>>,
}

impl<Reader: Send + Sync + 'static, C: Component> Toggled<'_, '_, Reader, C> {
    fn note(&mut self, entity: Entity) {
        if self.holders.contains(entity) {
            self.touched.entities.push(entity);
        }
    }
}
