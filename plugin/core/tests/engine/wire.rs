//! The bytes of each message. A change here is a change of protocol.

use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;
use vicinity_core::ids::{Epoch, PlayerId};
use vicinity_core::protocol::{Down, Notice, Probe, Up};
use vicinity_core::region::Region;
use vicinity_core::wire::{Bytes, MAX_MESSAGE, WireError, decode, encode};

fn bytes(hex: &str) -> Vec<u8> {
    let digits = hex.replace(' ', "");
    (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
        .collect()
}

fn golden<T: Serialize + DeserializeOwned + PartialEq + Debug>(message: T, hex: &str) {
    let mut encoded = Bytes::new();
    encode(&message, &mut encoded);
    assert_eq!(encoded.to_vec(), bytes(hex), "{message:?}");
    assert_eq!(decode::<T>(&encoded), Ok(message));
}

#[test]
fn messages_keep_their_bytes() {
    let (epoch, at) = (Epoch(7), [1.0, 2.0, 0.0]);
    let region = Region {
        since: epoch,
        at,
        velocity: [0.5, -1.0, 0.0],
        radius: 4.0,
        fade: None,
    };
    golden(
        Up::Update(region),
        "00 07 01 0000803f 00000040 01 0000003f 000080bf 00008040",
    );
    golden(
        Up::Reply(Region {
            fade: Some(3),
            ..region
        }),
        "01 07 01 0000803f 00000040 04 71 0020 00c0 0381",
    );
    golden(
        Up::Poll {
            epoch,
            at: [1.0, 2.0, 4.0],
        },
        "03 07 02 0000803f 00000040 00008040",
    );
    golden(Up::Gone(Epoch(300)), "04 fb2c01");
    golden(Up::Followed, "05");
    golden(Notice::Cleared, "05");
    golden(Notice::Retold, "06");
    golden(
        Down::Probe(Probe {
            epoch,
            shrink: true,
        }),
        "00 07 01",
    );
    golden(
        Down::Notify {
            epoch,
            notice: Notice::AllyFar(PlayerId(9)),
            regions: None,
        },
        "02 07 01 09 00",
    );
    let quiet = "03 07 0080 01 0081 ffeeddcc";
    let probe = decode::<Down>(&bytes(quiet)).unwrap();
    assert!(matches!(
        probe,
        Down::QuietProbe {
            epoch: Epoch(7),
            lead: 1,
            ..
        }
    ));
    golden(probe, quiet);
}

#[test]
fn bytes_that_are_no_message_are_refused_by_cause() {
    assert!(matches!(
        decode::<Up>(&bytes("00 07 01 00")),
        Err(WireError::Malformed(_))
    ));
    assert!(matches!(
        decode::<Down>(&bytes("01 07 fdffffffffffffff7f")),
        Err(WireError::Malformed(_))
    ));
    assert_eq!(
        decode::<Up>(&bytes("04 07 00")),
        Err(WireError::Trailing(1))
    );
    assert_eq!(
        decode::<Up>(&vec![0; MAX_MESSAGE + 1]),
        Err(WireError::TooLong(MAX_MESSAGE + 1))
    );
}
