//! A client-owned player's regions, as components that are written only when they change.

use bevy_app::App;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::InternedScheduleLabel;
use bevy_math::Vec3;
use bevy_reflect::Reflect;
use vicinity_core::fence::Fence;
use vicinity_core::ids::{Epoch, Slot};
use vicinity_core::region::Region;

use crate::axes::Axes;
use crate::engine::Engine;
use crate::stages::Step;

/// The moving ball that holds a client-owned player for as long as their client is silent.
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[reflect(opaque, Component, Debug, Clone)]
pub struct MobileRegion {
    region: Option<Region>,
    axes: Axes,
}

impl MobileRegion {
    /// The epoch of the client's last report, and exactly where the player was then. `None` while
    /// there is no report.
    pub fn last_report(&self) -> Option<(Epoch, Vec3)> {
        self.region
            .map(|region| (region.since, self.axes.lift(region.at)))
    }

    /// The centre at `epoch`: the server's best guess of where the player is.
    pub fn centre(&self, epoch: Epoch) -> Option<Vec3> {
        self.region
            .map(|region| self.axes.lift(region.centre(epoch)))
    }

    /// How far the centre moves in one epoch.
    pub fn velocity(&self) -> Option<Vec3> {
        self.region.map(|region| self.axes.lift(region.velocity))
    }

    /// How far from the centre the player may be. Under the default policy the radius follows a
    /// schedule, and this is the most that it will be.
    pub fn radius(&self) -> Option<f32> {
        self.region.map(|region| region.radius)
    }
}

/// The standing area that a client-owned player may roam with no change to the answers that asked
/// for it, such as their party's meeting point. It is everywhere while no query has asked.
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[reflect(opaque, Component, Debug, Clone)]
pub struct SafeRegion {
    fences: Vec<Fence>,
    axes: Axes,
}

impl SafeRegion {
    /// Whether a player at `at` is inside.
    pub fn contains(&self, at: Vec3) -> bool {
        self.fences
            .iter()
            .all(|fence| fence.contains(self.axes.project(at)))
    }

    /// Whether no query has asked for one.
    pub fn is_everywhere(&self) -> bool {
        self.fences.is_empty()
    }

    /// The shapes whose overlap it is.
    #[doc(hidden)]
    pub fn fences(&self) -> &[Fence] {
        &self.fences
    }
}

pub(crate) fn build(app: &mut App, schedule: InternedScheduleLabel) {
    app.register_type::<MobileRegion>()
        .register_type::<SafeRegion>()
        .add_systems(schedule, write.in_set(Step::Regions));
}

fn write(
    mut engine: ResMut<Engine>,
    mut mobile: Query<&mut MobileRegion, Allow<Disabled>>,
    mut safe: Query<&mut SafeRegion, Allow<Disabled>>,
    mut slots: Local<Vec<Slot>>,
) {
    let axes = engine.axes;
    slots.extend(engine.server.drain_new_regions());
    for slot in slots.drain(..) {
        let players = engine.server.players();
        if let Ok(mut held) = mobile.get_mut(engine.entity(slot)) {
            held.set_if_neq(MobileRegion {
                region: players
                    .region(slot)
                    .zip(players.reach(slot, engine.server.epoch()))
                    .map(|(&region, radius)| Region { radius, ..region }),
                axes,
            });
        }
    }
    slots.extend(engine.server.drain_new_fences());
    for slot in slots.drain(..) {
        if let Ok(mut held) = safe.get_mut(engine.entity(slot)) {
            let fences = engine
                .server
                .fences(slot)
                .iter()
                .map(|(_, fence)| fence.clone())
                .collect();
            held.set_if_neq(SafeRegion { fences, axes });
        }
    }
}
