//! Checks on a client's word.
//!
//! A rejected report leaves the client with a region that the server does not hold. So the player
//! is stale, and is probed in every epoch until a report passes.

use std::time::Duration;

use crate::geometry::{Point, distance};
use crate::ids::{Epoch, PlayerId, Slot};
use crate::link::{Limits, SpotChecks};
use crate::protocol::{Kind, Up};
use crate::region::Region;
use crate::server::Server;

/// How long a granted teleport may be taken up.
const GRANT_LASTS: Duration = Duration::from_secs(30);
/// A client that stalls for this long takes no samples, and is not blamed for its silence.
const HITCH: Duration = Duration::from_secs(1);
/// Epochs that a client has for its answer to a spot check, on top of the round trip.
const GRACE: u32 = 2;

/// What a client did that an honest one does not.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Offence {
    /// It speaks this other version of the protocol.
    #[error("the client speaks version {0} of the protocol")]
    Version(u16),
    /// A packet could not be read.
    #[error("{0}")]
    Malformed(String),
    /// A packet had this many bytes, which is over the limit.
    #[error("a packet of {0} bytes is over the limit")]
    Oversized(usize),
    /// It sent so many packets at once that its session was closed.
    #[error("the client flooded the server")]
    Flood,
    /// A report held a value that cannot be used.
    #[error("{0}")]
    Unusable(String),
    /// A report came while the client was over the limit on the message rate.
    #[error("the client is over the limit on the message rate")]
    TooOften,
    /// A report was too far from the last for the speed limit.
    #[error("the player moved {distance} where the speed limit allows {allowed}")]
    TooFast {
        /// How far the player claims to have moved.
        distance: f32,
        /// How far they could have.
        allowed: f32,
    },
    /// A spot check found the player outside the region, and the client had said nothing.
    #[error("the client was silent outside its region")]
    SilentOutside,
    /// A spot check went unanswered.
    #[error("the client ignored a probe")]
    NoReply,
}

/// A place where the player is believed to have been.
#[derive(Clone, Copy, Debug)]
struct Anchor {
    time: Duration,
    at: Point,
    /// A sample is taken a little before or after its epoch, so a step may be longer than its
    /// time allows. This is how much of that allowance the last steps have used.
    debt: f64,
}

/// A probe of the guard's own that is still unanswered.
#[derive(Clone, Copy, Debug)]
struct Check {
    epoch: Epoch,
    sent: Duration,
    /// The region that the client's silence vouched for, if the server held the same.
    region: Option<Region>,
}

#[derive(Debug, Default)]
pub(super) struct Guard {
    anchor: Option<Anchor>,
    grant: Option<Anchor>,
    /// Packets beyond the steady rate, and when that was worked out.
    excess: (f32, Duration),
    doubted: bool,
    /// Whether the region moves faster than the player may. Silence would let it carry them off.
    runaway: bool,
    check: Option<Check>,
    /// The largest radius that the region has been promised since the client's last report.
    /// A client that has yet to get a newer plan may still be following an older one.
    widest: f32,
}

impl SpotChecks {
    pub(super) fn picks(self, player: PlayerId, epoch: Epoch) -> bool {
        let mix = |state: u64, word: u64| {
            let product = u128::from(state ^ word) * 0x9e37_79b9_7f4a_7c15;
            (product >> 64) as u64 ^ product as u64
        };
        let hash = [player.0, epoch.0, !self.seed]
            .into_iter()
            .fold(self.seed, mix);
        hash.is_multiple_of(self.one_in.into())
    }
}

impl Guard {
    /// Whether the server may hold another region than the client.
    pub(super) fn doubts(&self) -> bool {
        self.doubted
    }

    /// The anchor stays, or reconnecting would be a teleport.
    pub(super) fn end_session(&mut self) {
        (self.doubted, self.runaway, self.check) = (false, false, None);
    }

    pub(super) fn grant(&mut self, server: &Server, at: Point) {
        let time = time_of(server.epoch(), server);
        self.grant = Some(Anchor {
            time,
            at,
            debt: 0.0,
        });
    }

    /// Counts a packet against the rate.
    pub(super) fn spend(&mut self, rate: f32, now: Duration) {
        let (excess, then) = self.excess;
        let drained = rate * now.saturating_sub(then).as_secs_f32();
        self.excess = (
            ((excess - drained).max(0.0) + 1.0).min(2.0 * burst(rate)),
            now,
        );
    }

    pub(super) fn reject(&mut self, offence: Offence) -> Option<Offence> {
        (self.doubted, self.check) = (true, None);
        Some(offence)
    }

    /// Gives the server the message, unless a limit forbids it.
    pub(super) fn judge(
        &mut self,
        slot: Slot,
        message: Up,
        server: &mut Server,
        limits: &Limits,
    ) -> Option<Offence> {
        let Some((epoch, at)) = message.sample() else {
            (self.doubted, self.check) = (false, None);
            let error = server.receive(slot, message).err()?;
            return self.reject(Offence::Unusable(error.to_string()));
        };
        if limits.rate.is_some_and(|rate| self.excess.0 > burst(rate)) {
            return self.reject(Offence::TooOften);
        }
        let earlier = match message {
            Up::LateReply { asked, was, .. } => Some((asked, was)),
            _ => None,
        };
        let samples = earlier.into_iter().chain([(epoch, at)]);
        if let Some(speed) = limits.speed {
            self.trust_silence(
                slot,
                earlier.map_or(epoch, |(asked, _)| asked),
                speed,
                server,
            );
        }
        let (mut anchor, mut grant) = (self.anchor, self.grant);
        if let Some(speed) = limits.speed {
            for (epoch, at) in samples.clone() {
                match step(anchor, &mut grant, (epoch, at), speed, server) {
                    Ok(next) => anchor = Some(next),
                    Err(offence) => return self.reject(offence),
                }
            }
        }
        let replied = message.kind() == Kind::Reply;
        if let Err(error) = server.receive(slot, message) {
            return self.reject(Offence::Unusable(error.to_string()));
        }
        (self.anchor, self.grant, self.doubted) = (anchor, grant, false);
        let held = server.players().region(slot);
        self.runaway = held.zip(limits.speed).is_some_and(|(region, speed)| {
            let stride = f64::from(speed) * server.settings().epoch.as_secs_f64();
            distance(region.velocity, [0.0; 3]) > stride
        });
        let check = self.check.take_if(|check| check.epoch <= epoch);
        if let Some(waiting) = &mut self.check {
            waiting.region = None;
        }
        self.widest = server.players().reach(slot, epoch).unwrap_or(0.0);
        // An honest client that is outside has sent an update, and then does not reply.
        let (checked, region) = check.and_then(|check| Some((check.epoch, check.region?)))?;
        let outside = |(epoch, at)| epoch == checked && !region.holds(epoch, at, region.radius);
        (replied && samples.into_iter().any(outside)).then_some(Offence::SilentOutside)
    }

    /// The client's silence placed the player in their region until shortly before `epoch`, so
    /// standing still saves up no distance for a jump.
    fn trust_silence(&mut self, slot: Slot, epoch: Epoch, speed: f32, server: &Server) {
        let Some(skipped) = HITCH
            .as_nanos()
            .checked_div(server.settings().epoch.as_nanos())
        else {
            return;
        };
        let silent = Epoch(epoch.0.saturating_sub(1 + skipped as u64));
        if let Some(region) = server.players().region(slot)
            && !self.doubted
            && region.since < silent
            && let Ok(next) = step(
                self.anchor,
                &mut None,
                (silent, region.centre(silent)),
                speed,
                server,
            )
        {
            let reach = server.players().reach(slot, silent).unwrap_or(0.0);
            let debt = -f64::from(self.widest.max(reach));
            self.anchor = Some(Anchor { debt, ..next });
        }
    }

    /// Runs once in each epoch. Returns what the client is guilty of, and whether to probe it.
    pub(super) fn inspect(
        &mut self,
        slot: Slot,
        picked: bool,
        link_in_trouble: bool,
        server: &Server,
    ) -> (Option<Offence>, bool) {
        let (now, epoch, settings) = (server.now(), server.epoch(), server.settings());
        let held = server.players().region(slot).copied();
        self.widest = self
            .widest
            .max(server.players().reach(slot, epoch).unwrap_or(0.0));
        if link_in_trouble {
            self.check = None;
            return (None, false);
        }
        let wait = (settings.latency.saturating_add(settings.epoch)).saturating_mul(GRACE);
        let overdue = |check: &mut Check| now - check.sent > wait && epoch.since(check.epoch) > 1;
        let ignored = self.check.take_if(overdue);
        let offence = ignored.and_then(|_| self.reject(Offence::NoReply));
        let reported = !self.doubted && held.is_none_or(|region| region.since >= epoch);
        let probe = (picked || self.doubted || self.runaway) && self.check.is_none() && !reported;
        if probe {
            let radius = self.widest;
            let region = held.filter(|_| !self.doubted);
            self.check = Some(Check {
                epoch,
                sent: now,
                region: region.map(|region| Region { radius, ..region }),
            });
        }
        (offence, probe)
    }
}

/// A second's worth of packets may come at once, and always those of a handshake.
fn burst(rate: f32) -> f32 {
    rate.max(4.0)
}

/// When an epoch's samples were taken. If epochs are ticks, there is no latency: now.
fn time_of(epoch: Epoch, server: &Server) -> Duration {
    match server.settings().epoch.as_nanos() {
        0 => server.now(),
        length => {
            let nanos = length.saturating_mul(epoch.0.into());
            Duration::from_nanos(nanos.try_into().unwrap_or(u64::MAX))
        }
    }
}

/// The anchor after a sample, if the player could have come from the last one or from a grant.
fn step(
    anchor: Option<Anchor>,
    grant: &mut Option<Anchor>,
    (epoch, at): (Epoch, Point),
    speed: f32,
    server: &Server,
) -> Result<Anchor, Offence> {
    let (time, speed) = (time_of(epoch, server), f64::from(speed));
    let allowance = speed * server.settings().latency.as_secs_f64();
    let rounding = 4.0 * f64::from(f32::EPSILON) * distance(at, [0.0; 3]);
    let from = |last: Anchor| {
        let moved = distance(last.at, at);
        let earned = speed * time.abs_diff(last.time).as_secs_f64() * (1.0 + 1e-6) + rounding;
        let allowed = earned + allowance - last.debt;
        if moved > allowed {
            let (distance, allowed) = (moved as f32, allowed as f32);
            return Err(Offence::TooFast { distance, allowed });
        }
        // Going back in time earns nothing that going forward again could spend.
        let debt = (last.debt + moved - earned).max(0.0);
        Ok(if time < last.time {
            last
        } else {
            Anchor { time, at, debt }
        })
    };
    grant.take_if(|grant| time > grant.time.saturating_add(GRANT_LASTS));
    let walked = anchor.map(from);
    match (walked, grant.map(from)) {
        (Some(Ok(next)), _) => Ok(next),
        (_, Some(Ok(next))) => {
            *grant = None;
            Ok(next)
        }
        (Some(Err(offence)), _) | (_, Some(Err(offence))) => Err(offence),
        (None, None) => Ok(Anchor {
            time,
            at,
            debt: 0.0,
        }),
    }
}
