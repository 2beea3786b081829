//! What was known of the clients in each epoch as it settled, for a recorder.

use super::Server;
use super::frame::Frame;
use crate::geometry::Point;
use crate::ids::{Epoch, WorldId};

/// A centre and a radius.
type Ball = (Point, f32);

/// One settled epoch.
#[derive(Clone, Debug)]
pub struct Settled {
    /// Which.
    pub epoch: Epoch,
    /// Per slot, the ball that held an online, client-owned player, and their world.
    pub clients: Vec<Option<(Ball, WorldId)>>,
}

impl Server {
    /// Starts or stops keeping the epochs that settle.
    pub fn log_settled(&mut self, on: bool) {
        self.settled = on.then(|| self.settled.take().unwrap_or_default());
    }

    /// Takes the epochs that have been kept, oldest first.
    pub fn take_settled(&mut self) -> Vec<Settled> {
        self.settled
            .as_mut()
            .map(std::mem::take)
            .unwrap_or_default()
    }

    pub(super) fn note_settled(&mut self, frame: &Frame) {
        if let Some(log) = &mut self.settled {
            let spots = frame.spots.iter();
            let clients = spots.map(|spot| {
                spot.is_client()
                    .then_some(((spot.at, spot.radius), spot.world))
            });
            log.push(Settled {
                epoch: frame.epoch,
                clients: clients.collect(),
            });
        }
    }
}
