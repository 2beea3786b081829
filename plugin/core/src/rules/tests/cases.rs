//! Small scenes that show one mechanism each.

use super::rig::Rig;
use crate::fence::Fence;
use crate::geometry::Point;
use crate::ids::Slot;
use crate::policy::{Method, Policy};
use crate::rules::*;
use crate::server::Source;

fn rig(players: usize, source: Source, settings: RuleSettings) -> Rig {
    let mut rig = Rig::new(
        &vec![source; players],
        true,
        Policy::new(Method::Eps, 4.0),
        0,
    );
    rig.server.set_rule_settings(settings);
    rig
}

fn set(rig: &mut Rig, id: u64, condition: Condition, players: &[u32]) {
    rig.server
        .set_rule(
            RuleId(id),
            condition,
            players.iter().copied().map(Slot),
            None,
        )
        .unwrap();
}

fn line(xs: &[f32]) -> Vec<Option<Point>> {
    xs.iter().map(|&x| Some([x, 0.0, 0.0])).collect()
}

/// Players who pace up and down by these points, and so keep their mobile regions in doubt.
/// Returns the tracking messages and the first player's fences.
fn pace(condition: &Condition, xs: &[f32], safe_regions: bool) -> (u64, Vec<Fence>) {
    let mut rig = rig(
        xs.len(),
        Source::Client,
        RuleSettings {
            safe_regions,
            ..RuleSettings::default()
        },
    );
    set(
        &mut rig,
        0,
        condition.clone(),
        &(0..xs.len() as u32).collect::<Vec<_>>(),
    );
    for epoch in 0..1000 {
        let sway = |player: usize| 6.0 * (epoch as f32 * 0.15 + player as f32).sin();
        rig.play(
            &xs.iter()
                .enumerate()
                .map(|(player, &x)| Some([x, sway(player), 0.0]))
                .collect::<Vec<_>>(),
        );
    }
    assert_eq!(rig.server.drain_rule_changes().count(), 1);
    (
        rig.tracking,
        rig.server
            .fences(Slot(0))
            .iter()
            .map(|held| held.1.clone())
            .collect(),
    )
}

#[test]
fn a_ring_a_circle_and_a_stripe_each_save_messages() {
    let ring = (
        Condition::Outside(Area::Ball {
            centre: [0.0; 3],
            radius: 50.0,
        }),
        &[52.0][..],
    );
    let circle = (Condition::Together(40.0), &[-12.0, 0.0, 17.0][..]);
    let stripe = (Condition::Apart(40.0), &[-20.0, 0.0, 25.0][..]);
    let shapes = [ring, circle, stripe].map(|(condition, xs)| {
        let ((fenced, fences), (unfenced, none)) =
            (pace(&condition, xs, true), pace(&condition, xs, false));
        assert!(
            fenced * 3 < unfenced && none.is_empty(),
            "{condition:?}: {fenced} against {unfenced}"
        );
        fences
    });
    assert!(matches!(
        shapes.each_ref().map(Vec::as_slice),
        [
            [Fence::Ring { .. }],
            [Fence::Ball { .. }],
            [Fence::Side { .. }]
        ]
    ));
}

#[test]
fn a_fence_does_not_give_away_where_the_other_player_is() {
    let stripe = |other: f32| pace(&Condition::Apart(40.0), &[-20.0, other], true).1;
    assert_eq!((stripe(24.0).len(), stripe(24.0)), (1, stripe(26.0)));
}

#[test]
fn a_shared_pair_settles_two_rules_with_no_test() {
    let mut rig = rig(5, Source::Client, RuleSettings::default());
    set(&mut rig, 0, Condition::Together(50.0), &[0, 1, 2]);
    set(&mut rig, 1, Condition::Together(40.0), &[0, 1, 3]);
    set(&mut rig, 2, Condition::Apart(30.0), &[0, 1, 2, 4]);
    rig.play(&line(&[0.0, 500.0, 1.0, 2.0, 3.0]));
    // The virtual rule over the first two settles both `Together` rules.
    assert_eq!(rig.server.rules().effort().implied, 2);
    assert_eq!(
        [0, 1, 2].map(|id| rig.server.rules().holds(RuleId(id))),
        [false, false, true]
    );
}

#[test]
fn a_raid_that_is_together_settles_its_groups_with_no_test() {
    let mut rig = rig(20, Source::Server, RuleSettings::default());
    let raid: Vec<u32> = (0..20).collect();
    set(&mut rig, 0, Condition::Together(50.0), &raid);
    set(&mut rig, 1, Condition::Together(50.0), &raid[..10]);
    set(&mut rig, 2, Condition::Together(60.0), &raid[10..]);
    rig.play(&line(&[0.0; 20]));
    let before = rig.server.rules().effort();
    rig.play(&line(&[1.0; 20]));
    let after = rig.server.rules().effort();
    assert_eq!(
        (after.tests - before.tests, after.implied - before.implied),
        (1, 2)
    );
    assert!((0..3).all(|id| rig.server.rules().holds(RuleId(id))));
}

#[test]
fn only_the_players_who_can_decide_are_probed() {
    let mut rig = rig(4, Source::Client, RuleSettings::default());
    set(
        &mut rig,
        0,
        Condition::Inside(Area::Ball {
            centre: [0.0; 3],
            radius: 50.0,
        }),
        &[0, 1, 2, 3],
    );
    (0..2).for_each(|_| rig.play(&line(&[0.0, 10.0, 49.0, 20.0])));
    assert_eq!(rig.probes, 1);
}

#[test]
fn members_are_told_as_they_come_and_go() {
    let mut rig = rig(3, Source::Client, RuleSettings::default());
    let told = |rig: &mut Rig| {
        rig.play(&line(&[0.0, 1.0, 2.0]));
        std::mem::take(&mut rig.notices)
    };
    let (holds, fails) = (
        |slot| (Slot(slot), RuleNotice::Holds(RuleId(7))),
        |slot| (Slot(slot), RuleNotice::Fails(RuleId(7))),
    );
    set(&mut rig, 7, Condition::Together(50.0), &[0, 1]);
    assert_eq!(told(&mut rig), [holds(0), holds(1)]);
    set(&mut rig, 7, Condition::Together(50.0), &[1, 2]);
    assert_eq!(told(&mut rig), [fails(0), holds(2)]);
    rig.server.remove_rule(RuleId(7));
    assert_eq!(told(&mut rig), [fails(1), fails(2)]);
    assert_eq!(
        rig.server
            .drain_rule_changes()
            .map(|change| change.holds)
            .collect::<Vec<_>>(),
        [true, false]
    );
}

#[test]
fn an_unheard_player_keeps_the_answer_until_they_speak() {
    let mut rig = rig(2, Source::Client, RuleSettings::default());
    set(&mut rig, 0, Condition::Together(50.0), &[0, 1]);
    rig.play(&line(&[0.0, 1.0]));
    rig.server.set_unheard(Slot(0), true);
    (0..3).for_each(|_| rig.play(&line(&[0.0, 900.0])));
    assert!(rig.server.rules().holds(RuleId(0)) && rig.server.rules().book.is_stale(RuleId(0)));
    rig.server.set_unheard(Slot(0), false);
    rig.play(&line(&[0.0, 900.0]));
    assert!(!rig.server.rules().holds(RuleId(0)) && !rig.server.rules().book.is_stale(RuleId(0)));
}

#[test]
fn partitions_survive_a_stack_of_players_and_an_outlier() {
    for screening in [Screening::KdTree, Screening::Grid] {
        let mut rig = rig(
            200,
            Source::Server,
            RuleSettings {
                screening,
                ..RuleSettings::default()
            },
        );
        (0..199).for_each(|id| set(&mut rig, id.into(), Condition::Together(0.0), &[id, id + 1]));
        let mut xs = [1e7; 200];
        xs[199] = 1e30;
        (0..200).for_each(|_| rig.play(&line(&xs)));
        assert!((0..199).all(|id| rig.server.rules().holds(RuleId(id)) == (id < 198)));
        assert!(rig.server.rules().effort().cells < 2000);
    }
}
