//! One alarm for each of many connections.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use rustc_hash::FxHashMap;

/// The room for alarms that is kept while there are none.
const KEPT: usize = 64;

/// Alarms by index. One may ring before it is needed, never after: whoever is woken looks at
/// their own deadline and sets it again.
#[derive(Debug, Default)]
pub struct Timers {
    queue: BinaryHeap<Reverse<(Duration, u32)>>,
    /// The entry of `queue` that counts, for each index.
    set: FxHashMap<u32, Duration>,
}

impl Timers {
    /// Makes sure that the alarm of `index` rings at `time` or before.
    #[inline]
    pub fn set(&mut self, index: u32, time: Option<Duration>) {
        let Some(time) = time else {
            return;
        };
        let held = self.set.entry(index).or_insert(Duration::MAX);
        if time < *held {
            *held = time;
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
            if self.set.get(&index) == Some(&time) {
                self.set.remove(&index);
                // A crowd that connects sets many alarms, and on a reliable link none after that.
                if self.set.is_empty() && self.queue.capacity() > KEPT {
                    *self = Self::default();
                }
                return Some(index);
            }
        }
        None
    }
}
