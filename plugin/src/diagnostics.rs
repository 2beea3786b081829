//! Bevy diagnostics for messages and for the time of each stage.

use std::time::Instant;

use bevy_app::{App, Plugin};
use bevy_diagnostic::{
    Diagnostic, DiagnosticMeasurement, DiagnosticPath, DiagnosticsStore, RegisterDiagnostic,
};
use bevy_ecs::prelude::*;
use vicinity_core::protocol::Kind;

use crate::engine::Engine;
use crate::stages::VicinitySystems;

/// Measures, in every tick, the milliseconds of each stage (`vicinity/time/detect`, `screen`,
/// `probe`, `settle`, `notify`) and the messages of each kind (`vicinity/messages/updates`,
/// `probes`, `replies`, `regions`, `notifications`). Add it after
/// [`VicinityPlugin`](crate::VicinityPlugin).
#[derive(Clone, Copy, Debug, Default)]
pub struct VicinityDiagnosticsPlugin;

static STAGES: [(VicinitySystems, DiagnosticPath); 5] = [
    (
        VicinitySystems::Detect,
        DiagnosticPath::const_new("vicinity/time/detect"),
    ),
    (
        VicinitySystems::Screen,
        DiagnosticPath::const_new("vicinity/time/screen"),
    ),
    (
        VicinitySystems::Probe,
        DiagnosticPath::const_new("vicinity/time/probe"),
    ),
    (
        VicinitySystems::Settle,
        DiagnosticPath::const_new("vicinity/time/settle"),
    ),
    (
        VicinitySystems::Notify,
        DiagnosticPath::const_new("vicinity/time/notify"),
    ),
];

static MESSAGES: [(Kind, DiagnosticPath); 5] = [
    (
        Kind::Update,
        DiagnosticPath::const_new("vicinity/messages/updates"),
    ),
    (
        Kind::Probe,
        DiagnosticPath::const_new("vicinity/messages/probes"),
    ),
    (
        Kind::Reply,
        DiagnosticPath::const_new("vicinity/messages/replies"),
    ),
    (
        Kind::Region,
        DiagnosticPath::const_new("vicinity/messages/regions"),
    ),
    (
        Kind::Notification,
        DiagnosticPath::const_new("vicinity/messages/notifications"),
    ),
];

/// When the current stage began.
#[derive(Resource)]
struct Lap(Instant);

impl Plugin for VicinityDiagnosticsPlugin {
    fn build(&self, app: &mut App) {
        let Some(schedule) = app
            .world()
            .get_resource::<Engine>()
            .map(|engine| engine.schedule)
        else {
            tracing::error!(
                "VicinityDiagnosticsPlugin measures nothing: add VicinityPlugin before it"
            );
            return;
        };
        let start = |mut lap: ResMut<Lap>| lap.0 = Instant::now();
        app.insert_resource(Lap(Instant::now()))
            .add_systems(schedule, start.before(VicinitySystems::Detect));
        for (index, (stage, path)) in STAGES.iter().enumerate() {
            let lap = move |mut lap: ResMut<Lap>, mut store: ResMut<DiagnosticsStore>| {
                let began = std::mem::replace(&mut lap.0, Instant::now());
                measure(&mut store, path, (lap.0 - began).as_secs_f64() * 1e3);
            };
            app.register_diagnostic(Diagnostic::new(path.clone()).with_suffix("ms"));
            match STAGES.get(index + 1) {
                Some((next, _)) => app.add_systems(schedule, lap.after(*stage).before(*next)),
                None => app.add_systems(schedule, (lap, count).chain().after(*stage)),
            };
        }
        for (_, path) in &MESSAGES {
            app.register_diagnostic(Diagnostic::new(path.clone()));
        }
    }
}

fn count(engine: Res<Engine>, mut store: ResMut<DiagnosticsStore>, mut before: Local<[u64; 5]>) {
    for ((kind, path), before) in MESSAGES.iter().zip(&mut *before) {
        let total = engine.server.tally(*kind);
        measure(
            &mut store,
            path,
            (total - std::mem::replace(before, total)) as f64,
        );
    }
}

fn measure(store: &mut DiagnosticsStore, path: &DiagnosticPath, value: f64) {
    if let Some(diagnostic) = store
        .get_mut(path)
        .filter(|diagnostic| diagnostic.is_enabled)
    {
        diagnostic.add_measurement(DiagnosticMeasurement {
            time: Instant::now(),
            value,
        });
    }
}
