//! Epochs, interpolation and gaps, against the plain definition.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use vicinity_stress::input::TraceWriter;

use crate::read;

/// Tenths of a second, x and world.
type Track = Vec<(u32, f64, u32)>;

/// Exact, because times are whole tenths here.
fn expected(track: &Track, time: u32, max_gap: u32) -> Option<(f64, u32)> {
    let &(from, x, world) = track.iter().rfind(|sample| sample.0 <= time)?;
    if from == time {
        return Some((x, world));
    }
    let &(to, next, next_world) = track.iter().find(|sample| sample.0 > time)?;
    let share = if world == next_world {
        f64::from(time - from) / f64::from(to - from)
    } else {
        0.0
    };
    (to - from <= max_gap).then_some((x + (next - x) * share, world))
}

#[test]
fn random_traces_play_as_defined() {
    for seed in 0..300 {
        let mut dice = ChaCha8Rng::seed_from_u64(seed);
        let base: u64 = [0, 12_345, 17_000_000_000][seed as usize % 3];
        let (mut tracks, mut rows) = (vec![Track::new(); 6], Vec::new());
        for (player, track) in tracks.iter_mut().enumerate() {
            let mut time = dice.random_range(0..30);
            for _ in 0..dice.random_range(1..25) {
                let x = f64::from(dice.random_range(-9999..9999)) / 10.0;
                let world = u32::from(!track.is_empty() && dice.random_bool(0.2));
                track.push((time, x, world));
                let t = base + u64::from(time);
                rows.push((
                    time,
                    format!("{}.{},{player},{x},0,w{world}\n", t / 10, t % 10),
                ));
                time += dice.random_range(1..9);
            }
        }
        rows.sort();
        let (first, last) = (rows[0].0, rows[rows.len() - 1].0);
        if seed % 2 == 0 {
            rows.shuffle(&mut dice);
        }
        let (epoch, max_gap) = (dice.random_range(1..8), dice.random_range(0..10));
        let text = rows
            .into_iter()
            .fold("t,id,x,y,world\n".to_owned(), |text, row| text + &row.1);
        let played = read(text, &format!("--epoch 0.{epoch} --max-gap 0.{max_gap}")).unwrap();
        assert_eq!(
            played.cast.epochs,
            u64::from((last - first) / epoch + 1),
            "seed {seed}"
        );
        for (time, samples) in (first..).step_by(epoch as usize).zip(&played.epochs) {
            for (name, sample) in played.cast.names.iter().zip(samples) {
                let track = &tracks[name.parse::<usize>().unwrap()];
                let expected = expected(track, time, max_gap);
                assert_eq!(
                    sample.map(|s| s.world),
                    expected.map(|e| e.1),
                    "seed {seed}"
                );
                let (Some(sample), Some((x, _))) = (sample, expected) else {
                    continue;
                };
                let slack = if track.iter().any(|sample| sample.0 == time) {
                    0.0
                } else {
                    0.01
                };
                assert!(
                    (sample.at[0] - x as f32).abs() <= slack,
                    "seed {seed} at {time}"
                );
            }
        }
    }
}

#[test]
fn the_default_epoch_falls_on_every_sample() {
    type Spelling = fn(f64) -> String;
    let spellings: [(f64, Spelling); 5] = [
        (0.04, |t| format!("{t:.2}")),
        (0.1, |t| t.to_string()),
        (1.0 / 60.0, |t| format!("{t:.6}")),
        (1.0 / 30.0, |t| (t + 1.7e9).to_string()),
        (0.32, |t| format!("{:.2}", t + 1.7e9)),
    ];
    for (interval, spell) in spellings {
        let rows =
            (0..3000).map(|k| format!("{},a,{},0\n", spell(f64::from(k) * interval), k % 2 * 999));
        let played = read(format!("t,id,x,y\n{}", rows.collect::<String>()), "").unwrap();
        assert_eq!((played.cast.epoch, played.cast.epochs), (interval, 3000));
        for (k, samples) in played.epochs.iter().enumerate() {
            assert_eq!(
                samples[0].unwrap().at[0],
                (k % 2 * 999) as f32,
                "{interval} at {k}"
            );
        }
    }
}

#[test]
fn the_default_gap_is_three_of_the_files_intervals_whatever_the_epoch() {
    let rows = [0, 1, 2, 3, 4, 7, 11]
        .map(|t| format!("{t},a,{t},0\n"))
        .concat();
    let played = read(format!("t,id,x,y\n{rows}"), "--epoch 0.5").unwrap();
    let offline: Vec<_> = (0..23).filter(|&k| played.epochs[k][0].is_none()).collect();
    assert_eq!(offline, (15..22).collect::<Vec<_>>());
}

#[test]
fn a_written_trace_reads_back_and_holds_no_formula() {
    let text = "t,id,x,y,z,team,sight,world\n0.1,=1+1,1e-9,2,3,@red,,\n0.1,\"a,\"\"b\",1,2,3,,5,cave\n\
                0.2,-7,1,2,3,''+x,5,cave\n0.2,=1+1,1,2,3,@red,,\n";
    let (before, folder) = (read(text, "").unwrap(), tempfile::tempdir().unwrap());
    let path = folder.path().join("out.csv");
    let mut writer = TraceWriter::create(&path, &before.cast).unwrap();
    for (epoch, samples) in (0..).zip(&before.epochs) {
        writer.write(&before.cast, epoch, samples).unwrap();
    }
    writer.finish().unwrap();
    let written = std::fs::read_to_string(path).unwrap();
    assert!(!written.contains(",=") && !written.contains(",@") && written.contains(",-7,"));
    assert_eq!(
        format!("{:?}", read(written, "").unwrap()),
        format!("{before:?}")
    );
}

#[test]
fn of_two_positions_at_one_time_the_last_is_walked_to() {
    let text = "t,id,x,y\n0,a,0,0\n0,b,0,0\n2,a,100,0\n2,b,0,0\n2,a,10,0\n";
    let played = read(text, "--epoch 1").unwrap();
    let xs = played.epochs.iter().map(|epoch| epoch[0].unwrap().at[0]);
    assert_eq!(Vec::from_iter(xs), [0.0, 5.0, 10.0]);
}
