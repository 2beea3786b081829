//! A client's estimate of the server's time.

use std::time::Duration;

use crate::ids::Epoch;

/// Two clocks are taken to drift apart by no more than one part in this many.
const STEADINESS: u32 = 5000;

/// The server's time, from round trips. The server read its clock at some moment of the trip, so
/// taking the middle is wrong by half the trip at most.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Clock {
    /// One moment by both clocks.
    ours: Duration,
    theirs: Duration,
    /// The most by which they may be mismatched.
    error: Duration,
    epoch: Duration,
}

impl Clock {
    /// From a question sent at `asked`, and its answer `theirs`, which came at `now`.
    pub(super) fn new(epoch: Duration, asked: Duration, theirs: Duration, now: Duration) -> Self {
        let error = now.saturating_sub(asked) / 2;
        Self {
            ours: now - error,
            theirs,
            error,
            epoch,
        }
    }

    /// Takes another round trip if it is the more exact, or if both cannot be true: the server's
    /// clock has then stalled or jumped.
    pub(super) fn refine(&mut self, asked: Duration, theirs: Duration, now: Duration) {
        let new = Self::new(self.epoch, asked, theirs, now);
        let error = self.error + now.saturating_sub(self.ours) / STEADINESS;
        if new.error <= error || self.time(now).abs_diff(new.time(now)) > error + new.error {
            *self = new;
        }
    }

    /// The epoch at `now`; `None` if the server counts ticks and not time.
    pub(super) fn epoch(&self, now: Duration) -> Option<Epoch> {
        let epochs = self
            .time(now)
            .as_nanos()
            .checked_div(self.epoch.as_nanos())?;
        Some(Epoch(epochs as u64))
    }

    fn time(&self, now: Duration) -> Duration {
        self.theirs.saturating_add(now.saturating_sub(self.ours))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    #[test]
    fn keeps_the_shortest_trip_until_the_server_jumps() {
        // The server is 5 s ahead. The first question takes 90 ms and its answer 10.
        let mut clock = Clock::new(100 * MS, Duration::ZERO, 5090 * MS, 100 * MS);
        assert_eq!(clock.time(100 * MS), 5140 * MS);
        clock.refine(200 * MS, 5210 * MS, 220 * MS);
        assert_eq!(clock.time(300 * MS), 5300 * MS);
        clock.refine(400 * MS, 5410 * MS, 700 * MS);
        assert_eq!(clock.epoch(799 * MS), Some(Epoch(57)));
        assert_eq!(clock.epoch(800 * MS), Some(Epoch(58)));
        // The server lost two seconds.
        clock.refine(3000 * MS, 6050 * MS, 3100 * MS);
        assert_eq!(clock.time(3100 * MS), 6100 * MS);
    }
}
