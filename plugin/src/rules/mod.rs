//! Rules and zones.

use bevy_app::App;
use bevy_ecs::schedule::InternedScheduleLabel;

pub(crate) fn build(_app: &mut App, _schedule: InternedScheduleLabel) {}
