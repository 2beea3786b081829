//! One alarm for each of many connections.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

/// Alarms by index. One may ring before it is needed, never after: whoever is woken looks at
/// their own deadline and sets it again.
#[derive(Debug, Default)]
pub struct Timers {
    queue: BinaryHeap<Reverse<(Duration, u32)>>,
    /// The entry of `queue` that counts, for each index.
    set: Vec<Option<Duration>>,
}

impl Timers {
    /// Makes sure that the alarm of `index` rings at `time` or before.
    #[inline]
    pub fn set(&mut self, index: u32, time: Option<Duration>) {
        let Some(time) = time else {
            return;
        };
        if self.set.len() <= index as usize {
            self.set.resize(index as usize + 1, None);
        }
        let held = &mut self.set[index as usize];
        if held.is_none_or(|held| time < held) {
            *held = Some(time);
            self.queue.push(Reverse((time, index)));
        }
    }

    /// When the next alarm rings.
    pub fn next(&self) -> Option<Duration> {
        self.queue.peek().map(|&Reverse((time, _))| time)
    }

    /// Takes an alarm that has rung by `now`, the earliest first.
    pub fn pop(&mut self, now: Duration) -> Option<u32> {
        while self.next()? <= now {
            let Reverse((time, index)) = self.queue.pop()?;
            let held = &mut self.set[index as usize];
            if held.take_if(|held| *held == time).is_some() {
                return Some(index);
            }
        }
        None
    }
}
