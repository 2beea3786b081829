//! Makes the bundled match, and checks that `assets/` holds it. To write it there anew:
//! `VICINITY_BLESS=1 cargo test -p vicinity_stress --test input assets`.

use std::fmt::Write;
use std::path::Path;

use anyhow::Result;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use vicinity_stress::bots::{BotOptions, Bots};
use vicinity_stress::input::{self, FileOptions, TraceOptions, bundled};

const SEED: u64 = 7;
const SQUAD: usize = 4;
const TEAMS: [&str; 2] = ["red", "blue"];
const SQUADS: [&str; 6] = ["red-1", "red-2", "red-3", "blue-1", "blue-2", "blue-3"];
const NAMES: [&str; 24] = [
    "ana", "bo", "cyd", "dev", "eli", "fay", "gus", "hal", "ida", "jo", "kit", "lou", "max", "nia",
    "oz", "pia", "quin", "rex", "sam", "tia", "uma", "val", "wes", "yan",
];
const PLACES: [&str; 16] = [
    "alpha", "bravo", "charlie", "delta", "echo", "foxtrot", "golf", "hotel", "india", "juliett",
    "kilo", "lima", "mike", "november", "oscar", "papa",
];
/// An enemy this near kills with a chance of one in `ODDS` each epoch.
const RANGE: f32 = 30.0;
const ODDS: usize = 60;
/// Epochs until the dead come back, at the rear of their squad.
const RESPAWN: usize = 20;
const EPOCHS: usize = 480;
/// The bots take this many steps to an epoch, so that a player can go faster or slower than theirs.
const STEPS: usize = 2;
/// The most steps that a player falls behind their bot.
const REAR: usize = 44;

fn team(player: usize) -> usize {
    player * TEAMS.len() / NAMES.len()
}

/// A player follows their bot's path, but stops to look around, runs to catch up, and dies.
#[derive(Clone, Copy)]
struct Player {
    behind: usize,
    pace: usize,
    back: usize,
}

fn trace(bots: &mut Bots) -> Result<String> {
    let paths = crate::play(bots).epochs;
    let mut text = String::from("t,id,x,y,team\n");
    let mut dice = ChaCha8Rng::seed_from_u64(SEED);
    let mut below = |count: usize| dice.next_u32() as usize % count;
    let mut players = NAMES.map(|_| Player {
        behind: below(REAR),
        pace: STEPS,
        back: 0,
    });
    for t in 0..EPOCHS {
        let at = |number: usize| {
            paths[REAR + t * STEPS - players[number].behind][number]
                .unwrap()
                .at
        };
        let alive = (0..NAMES.len()).filter(|&number| players[number].back <= t);
        let alive: Vec<_> = alive.map(|number| (number, at(number))).collect();
        for &(number, [x, y, _]) in &alive {
            writeln!(
                text,
                "{t},{},{x:.1},{y:.1},{}",
                NAMES[number],
                TEAMS[team(number)]
            )?;
            let player = &mut players[number];
            if below(14) == 0 {
                player.pace = [0, STEPS, STEPS, STEPS + 1, STEPS + 1][below(5)];
            }
            player.behind = (player.behind + STEPS)
                .saturating_sub(player.pace)
                .min(REAR);
            for &(other, at) in &alive {
                let (dx, dy) = (at[0] - x, at[1] - y);
                if team(other) != team(number)
                    && dx * dx + dy * dy <= RANGE * RANGE
                    && below(ODDS) == 0
                {
                    (player.back, player.behind) = (t + RESPAWN, REAR);
                }
            }
        }
    }
    Ok(text)
}

#[test]
fn assets_are_what_the_bots_make() -> Result<()> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets");
    let options = BotOptions {
        players: NAMES.len() as u32,
        epochs: (REAR + EPOCHS * STEPS) as u64,
        squad: Some(SQUAD as u32),
        map: Some(folder.join("town.map")),
        size: Some(480.0),
        speed: Some(2.2),
        ..BotOptions::default()
    };
    let mut bots = Bots::new(&options, SEED, 1.0, &FileOptions::default())?;
    let [mut allies, mut parties, mut places] =
        ["a,b\n", "party,id\n", "id,x,y\n"].map(String::from);
    for (a, name) in NAMES.iter().enumerate() {
        writeln!(parties, "{},{name}", SQUADS[a / SQUAD])?;
        for mate in &NAMES[a + 1..(a / SQUAD + 1) * SQUAD] {
            writeln!(allies, "{name},{mate}")?;
        }
    }
    for (name, [x, y, _]) in PLACES.iter().zip(bots.random_places(PLACES.len())) {
        writeln!(places, "{name},{x:.0},{y:.0}")?;
    }
    let trace = trace(&mut bots)?;
    for (name, text) in [
        ("match", trace),
        ("allies", allies),
        ("parties", parties),
        ("places", places),
    ] {
        let path = folder.join(name).with_extension("csv");
        if std::env::var_os("VICINITY_BLESS").is_some() {
            std::fs::write(&path, &text)?;
        }
        let kept = std::fs::read_to_string(&path)?;
        assert!(
            kept.lines().eq(text.lines()),
            "{} is out of date",
            path.display()
        );
    }
    Ok(())
}

#[test]
fn the_bundled_match_reads_and_has_deaths() -> Result<()> {
    let (unpacked, files) = (bundled::unpack()?, FileOptions::default());
    let mut trace = input::open_trace(&unpacked.trace, &TraceOptions::default(), &files)?;
    assert_eq!((trace.cast().names.len(), trace.cast().epochs), (24, 480));
    let mut dead = 0;
    while let Some(samples) = trace.next_epoch()? {
        dead += samples.iter().filter(|sample| sample.is_none()).count();
    }
    assert!((200..3000).contains(&dead), "{dead}");
    assert_eq!(input::read_allies(&unpacked.allies, &files)?.len(), 36);
    assert_eq!(input::read_parties(&unpacked.parties, &files)?.len(), 24);
    assert_eq!(input::read_places(&unpacked.places, &files)?.rows.len(), 16);
    Ok(())
}
