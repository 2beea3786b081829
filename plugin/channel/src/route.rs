//! The seeded fate of each packet between one troupe and the server.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use vicinity_core::wire::Bytes;

use crate::ledger::Faults;
use crate::link::{Link, Outage};

/// A packet that would wait this long for bandwidth is lost.
const LONGEST_QUEUE: Duration = Duration::from_secs(2);
/// On a link with no delay of its own, a held packet is late by up to three times this.
const LEAST_HOLD: Duration = Duration::from_millis(20);

/// One direction of the links of a troupe's clients.
pub(crate) struct Route {
    link: Link,
    perfect: bool,
    random: ChaCha8Rng,
    /// Per client, if the link needs it.
    lanes: Vec<Lane>,
    /// By time of arrival, and then of sending.
    flying: BTreeMap<(Duration, u64), (u32, Bytes)>,
    count: u64,
}

#[derive(Clone, Copy, Default)]
struct Lane {
    losing: bool,
    busy_until: Duration,
}

impl Outage {
    /// Clients are hit in the order of a sequence that spreads any share evenly.
    pub(crate) fn hits(&self, client: u32) -> bool {
        f64::from(client.wrapping_mul(0x9e37_79b9)) < self.share * 2f64.powi(32)
    }

    pub(crate) fn end(&self) -> Duration {
        self.start.saturating_add(self.length)
    }
}

impl Route {
    pub(crate) fn new(seed: u64, stream: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(stream);
        Self {
            link: Link::default(),
            perfect: true,
            random,
            lanes: Vec::new(),
            flying: BTreeMap::new(),
            count: 0,
        }
    }

    pub(crate) fn link(&self) -> &Link {
        &self.link
    }

    pub(crate) fn set_link(&mut self, link: &Link, clients: usize) {
        (self.link, self.perfect) = (link.clone(), *link == Link::default());
        self.lanes = vec![Lane::default(); if link.has_faults() { clients } else { 0 }];
    }

    /// Whether every packet arrives once, and at once. It then need not be [sent](Self::send).
    #[inline]
    pub(crate) fn is_perfect(&self) -> bool {
        self.perfect
    }

    /// Sends a packet of the troupe's client number `member`.
    pub(crate) fn send(&mut self, now: Duration, member: u32, packet: &[u8], faults: &mut Faults) {
        let Some(leaves) = self.depart(now, member, packet.len()) else {
            faults.lost += 1;
            return;
        };
        let twice = self.chance(self.link.duplicate);
        faults.duplicated += u64::from(twice);
        for _ in 0..=u8::from(twice) {
            let mut arrives = leaves + self.link.latency + self.up_to(self.link.jitter);
            if self.chance(self.link.reorder) {
                arrives += self.up_to(3 * self.link.trip().max(LEAST_HOLD));
            }
            self.count += 1;
            self.flying
                .insert((arrives, self.count), (member, packet.into()));
        }
    }

    pub(crate) fn next_arrival(&self) -> Option<Duration> {
        self.flying.first_key_value().map(|(&(time, _), _)| time)
    }

    /// Takes a packet that has arrived by `now`, the earliest first.
    pub(crate) fn arrive(&mut self, now: Duration) -> Option<(u32, Bytes)> {
        let first = self.flying.first_entry()?;
        (first.key().0 <= now).then(|| first.remove())
    }

    /// Drops a member's packets, as a transport does when their connection closes.
    pub(crate) fn forget(&mut self, member: u32) {
        self.flying.retain(|_, (owner, _)| *owner != member);
    }

    pub(crate) fn flying(&self) -> usize {
        self.flying.len()
    }

    /// When the packet leaves the sender, unless it is lost.
    fn depart(&mut self, now: Duration, member: u32, bytes: usize) -> Option<Duration> {
        let Some(&Lane { losing, busy_until }) = self.lanes.get(member as usize) else {
            return Some(now);
        };
        // Two states, losing and not, with the share and the mean run of losses that were asked for.
        let Link { loss, burst, .. } = self.link;
        let recovery = 1.0 / burst.max(1.0 / (1.0 - loss));
        let losing = loss >= 1.0
            || self.chance(if losing {
                1.0 - recovery
            } else {
                recovery * loss / (1.0 - loss)
            });
        let lane = &mut self.lanes[member as usize];
        lane.losing = losing;
        let mut leaves = now;
        if let Some(bandwidth) = self.link.bandwidth {
            if busy_until > now + LONGEST_QUEUE {
                return None;
            }
            leaves = now.max(busy_until) + Duration::from_secs(bytes as u64) / bandwidth;
            lane.busy_until = leaves;
        }
        let cut =
            |outage: &Outage| outage.hits(member) && (outage.start..outage.end()).contains(&now);
        (!losing && !self.link.outages.iter().any(cut)).then_some(leaves)
    }

    fn chance(&mut self, share: f64) -> bool {
        share > 0.0 && self.random.random::<f64>() < share
    }

    fn up_to(&mut self, most: Duration) -> Duration {
        match most.as_nanos() as u64 {
            0 => most,
            nanos => Duration::from_nanos(self.random.random_range(0..=nanos)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The numbers of the packets that arrive, of 100,000 sent a millisecond apart.
    fn arrivals(link: &Link) -> Vec<u32> {
        let mut route = Route::new(1, 0);
        route.set_link(link, 1);
        for number in 0..100_000u32 {
            let now = Duration::from_millis(number.into());
            route.send(now, 0, &number.to_le_bytes(), &mut Faults::default());
        }
        std::iter::from_fn(|| route.arrive(Duration::MAX))
            .map(|(_, bytes)| u32::from_le_bytes(bytes[..].try_into().unwrap()))
            .collect()
    }

    #[test]
    fn loses_the_share_and_the_runs_asked_for() {
        for (burst, run) in [(0.0, 1.25), (5.0, 5.0)] {
            let arrived = arrivals(&Link {
                loss: 0.2,
                burst,
                ..Link::default()
            });
            let lost = 100_000.0 - arrived.len() as f64;
            let runs = arrived.windows(2).filter(|two| two[1] > two[0] + 1).count() as f64;
            assert!((lost / 20_000.0 - 1.0).abs() < 0.05, "{lost}");
            assert!((lost / runs / run - 1.0).abs() < 0.05, "{}", lost / runs);
        }
        assert!(
            arrivals(&Link {
                loss: 1.0,
                ..Link::default()
            })
            .is_empty()
        );
    }

    #[test]
    fn repeats_reorders_and_throttles() {
        let repeated = arrivals(&Link {
            duplicate: 0.1,
            ..Link::default()
        });
        assert!(repeated.is_sorted() && repeated.len().abs_diff(110_000) < 500);
        let reordered = arrivals(&Link {
            reorder: 0.1,
            ..Link::default()
        });
        assert!(!reordered.is_sorted() && reordered.len() == 100_000);
        // 100 seconds and the queue's two, at 250 packets a second.
        let throttled = arrivals(&Link {
            bandwidth: Some(1000),
            ..Link::default()
        });
        assert!(throttled.is_sorted() && throttled.len().abs_diff(25_500) < 5);
    }
}
