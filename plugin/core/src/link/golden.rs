//! The bytes of every frame. If one changes, so must [`PROTOCOL_VERSION`].

use std::time::Duration;

use super::frame::{Axes, Frame, Haste, Micros, PROTOCOL_VERSION, Reason, Status, Welcome};
use super::{Delivery, LinkSettings};
use crate::settings::Settings;
use crate::wire::{self, Bytes};

#[track_caller]
fn check(frame: Frame<u8>, bytes: &[u8]) {
    assert_eq!(frame.encode().as_slice(), bytes);
    assert_eq!(wire::decode(bytes), Ok(frame));
    assert!((0..bytes.len()).all(|cut| wire::decode::<Frame<u8>>(&bytes[..cut]).is_err()));
}

#[test]
fn frames_keep_their_bytes() {
    assert_eq!(PROTOCOL_VERSION, 1);
    let (tag, number, received, body) = (7, 300, 5, 42);
    let (sent, asked, now) = (Micros(10), Micros(10), Micros(1 << 16));
    check(
        Frame::Hello {
            version: 1,
            session: 7,
            sent,
        },
        &[0, 1, 7, 10],
    );
    check(
        Frame::Closed {
            tag,
            reason: Reason::Version(2),
        },
        &[1, 7, 0, 2],
    );
    check(Frame::Plain { tag, number, body }, &[3, 7, 251, 44, 1, 42]);
    let status = Status {
        tag,
        received,
        sent: 9,
        ask: true,
        first: 8,
        again: vec![body],
    };
    check(Frame::Status(status), &[5, 7, 5, 9, 1, 8, 1, 42]);
    check(Frame::AskTime { tag, sent }, &[6, 7, 10]);
    check(
        Frame::Time { tag, asked, now },
        &[7, 7, 10, 252, 0, 0, 1, 0],
    );
    for (haste, byte) in [Haste::Urgent, Haste::Patient, Haste::Expected]
        .into_iter()
        .zip(0..)
    {
        check(
            Frame::Kept {
                tag,
                number,
                received,
                haste,
                more: true,
                body,
            },
            &[4, 7, 251, 44, 1, 5, byte, 1, 42],
        );
    }
    use Reason::{Backlog, Clock, Flood, Left, Restarted, Sequence, TimedOut};
    for (reason, byte) in [Left, Restarted, TimedOut, Backlog, Flood, Sequence, Clock]
        .into_iter()
        .zip(1..)
    {
        check(Frame::Closed { tag, reason }, &[1, 7, byte]);
    }
}

#[test]
fn the_welcome_keeps_its_bytes() {
    let settings = Settings {
        epoch: Duration::from_micros(120),
        ..Settings::default()
    };
    let resend_after = Duration::from_micros(100);
    let link = LinkSettings {
        delivery: Delivery::Unreliable { resend_after },
        ..LinkSettings::default()
    };
    let welcome = Welcome {
        session: 7,
        asked: Micros(10),
        now: Micros(20),
        epoch: 30,
        axes: Axes::Xz,
        pace: link.pace(&settings),
        terms: settings.terms(),
    };
    let mut bytes = Bytes::from_slice(&[2, 7, 10, 20, 30, 2, 0, 100, 180, 0]);
    wire::encode(&settings.terms(), &mut bytes);
    check(Frame::Welcome(Box::new(welcome)), &bytes);
}
