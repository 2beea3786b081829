//! A random graph of friendships.

use anyhow::{Result, ensure};

use super::Dice;
use crate::input::limits;

/// Distinct pairs in order, `each` to a player on average.
pub(super) fn pick(players: u32, each: u32, dice: &mut Dice) -> Result<Vec<(u32, u32)>> {
    let count = players as usize;
    let possible = count * count.saturating_sub(1) / 2;
    let wanted = possible.min(count * each as usize / 2);
    ensure!(
        wanted <= limits::PAIRS,
        "--players {players} with --friends {each} is {wanted} pairs; the limit is {}",
        limits::PAIRS
    );
    let mut pairs = Vec::with_capacity(wanted);
    // Drawing at random would mostly repeat itself: go through all the pairs instead.
    if wanted * 8 > possible {
        let all = (0..players).flat_map(|a| (a + 1..players).map(move |b| (a, b)));
        for (passed, pair) in all.enumerate() {
            if dice.below(possible - passed) < wanted - pairs.len() {
                pairs.push(pair);
            }
        }
    }
    while pairs.len() < wanted {
        for _ in pairs.len()..wanted {
            let a = dice.below(count);
            let b = (a + 1 + dice.below(count - 1)) % count;
            pairs.push((a.min(b) as u32, a.max(b) as u32));
        }
        pairs.sort_unstable();
        pairs.dedup();
    }
    Ok(pairs)
}
