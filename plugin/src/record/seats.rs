//! Positions, packed without loss. Writer and reader both guess that the bits of each coordinate
//! change as they did in the last tick, and only the errors are stored.

use super::format::{Actor, Point, SEATS, Tick};

/// An online player. Seats are the engine's slots, so a player keeps theirs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seat {
    /// Who.
    pub actor: Actor,
    /// In which world.
    pub world: u32,
    /// Where, with the axes that count first.
    pub at: Point,
}

#[derive(Default)]
pub(super) struct Seats(Vec<Track>);

#[derive(Clone, Copy, Default)]
struct Track {
    holder: Option<(Actor, u32)>,
    bits: [i32; 3],
    step: [i32; 3],
}

impl Seats {
    pub(super) fn pack(&mut self, seats: &[Option<Seat>], step: u64) -> Tick {
        self.0.resize(seats.len(), Track::default());
        let mut tick = Tick {
            step,
            ..Tick::default()
        };
        for ((track, seat), number) in self.0.iter_mut().zip(seats).zip(0..) {
            let holder = seat.map(|seat| (seat.actor, seat.world));
            if std::mem::replace(&mut track.holder, holder) != holder {
                tick.seated.push((number, holder));
            }
            let mut mask = 0;
            for (axis, at) in seat.iter().flat_map(|seat| seat.at).enumerate() {
                let guess = track.bits[axis].wrapping_add(track.step[axis]);
                let error = (at.to_bits() as i32).wrapping_sub(guess);
                if error != 0 {
                    mask |= 1 << axis;
                    tick.errors.push(error);
                }
                track.advance(axis, error);
            }
            tick.masks.push(mask);
        }
        tick
    }

    /// `None` if the tick is not one that `pack` could have made.
    pub(super) fn unpack(&mut self, tick: &Tick) -> Option<()> {
        self.0.resize(
            Some(tick.masks.len()).filter(|&seats| seats <= SEATS)?,
            Track::default(),
        );
        for &(number, holder) in &tick.seated {
            self.0.get_mut(number as usize)?.holder = holder;
        }
        let mut errors = tick.errors.iter();
        for (track, mask) in self
            .0
            .iter_mut()
            .zip(&tick.masks)
            .filter(|(track, _)| track.holder.is_some())
        {
            for axis in 0..3 {
                track.advance(
                    axis,
                    if mask >> axis & 1 == 1 {
                        *errors.next()?
                    } else {
                        0
                    },
                );
            }
        }
        let finite = self
            .online()
            .all(|seat| seat.at.iter().all(|axis| axis.is_finite()));
        (finite && errors.next().is_none()).then_some(())
    }

    pub(super) fn online(&self) -> impl Iterator<Item = Seat> + '_ {
        self.0.iter().filter_map(|track| {
            let (actor, world) = track.holder?;
            Some(Seat {
                actor,
                world,
                at: track.bits.map(|bits| f32::from_bits(bits as u32)),
            })
        })
    }
}

impl Track {
    fn advance(&mut self, axis: usize, error: i32) {
        self.step[axis] = self.step[axis].wrapping_add(error);
        self.bits[axis] = self.bits[axis].wrapping_add(self.step[axis]);
    }
}
