//! A small MMO over UDP on loopback: a headless server, and bots in processes of their own.
//!
//! Bots own their positions and the server owns the monsters'. Sight decides what is replicated,
//! party members are alerted when they come near each other, and each party is told at which inn
//! to meet. At the end everyone stands still, and what each bot holds is checked.

mod audit;
mod bot;
mod protocol;
mod server;

use std::net::{Ipv4Addr, UdpSocket};
use std::process::{Child, Command, ExitCode, Stdio};
use std::time::{Duration, Instant};

use bevy_replicon_renet::netcode::{ConnectToken, generate_random_bytes};
use clap::{Parser, value_parser};

use crate::protocol::{PROTOCOL_ID, unix_time};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// How long a connect token lasts, and how long either end waits for a silent peer.
const TOKEN_SECONDS: u64 = 300;
const TIMEOUT_SECONDS: i32 = 15;

/// Runs a server and its bots on loopback, checks what the bots were told, and stops.
#[derive(Parser, Clone, Debug)]
struct Options {
    /// How many bots play, in parties of five
    #[arg(long, default_value_t = 300, value_parser = value_parser!(u64).range(1..=1000))]
    bots: u64,
    /// How many processes the bots share
    #[arg(long, default_value_t = 4, value_parser = value_parser!(u64).range(1..=64))]
    processes: u64,
    /// How many monsters roam
    #[arg(long, default_value_t = 600, value_parser = value_parser!(u64).range(..=100_000))]
    monsters: u64,
    /// How long the game lasts once every bot is in
    #[arg(long, default_value_t = 20, value_parser = value_parser!(u64).range(..=86_400))]
    seconds: u64,
    /// Be a process of bots: one for each connect token on standard input
    #[arg(long, hide = true)]
    play: bool,
}

/// The bots' processes, which do not outlive this value.
struct Crew(Vec<Child>);

impl Crew {
    /// Stands in for a login service, which would hand each player a token over HTTPS.
    fn start(options: &Options, socket: &UdpSocket, key: &[u8; 32]) -> Outcome<Self> {
        let mut crew = Self(Vec::new());
        let program = std::env::current_exe()?;
        for first in 0..options.processes.min(options.bots) {
            let mut command = Command::new(&program);
            command.args(["--play", "--bots", &options.bots.to_string()]);
            let mut child = command.stdin(Stdio::piped()).spawn()?;
            let mut pipe = child.stdin.take().expect("it was asked for");
            crew.0.push(child);
            for id in (first..options.bots).step_by(options.processes as usize) {
                let token = ConnectToken::generate(
                    unix_time(),
                    PROTOCOL_ID,
                    TOKEN_SECONDS,
                    id,
                    TIMEOUT_SECONDS,
                    vec![socket.local_addr()?],
                    None,
                    key,
                )?;
                token.write(&mut pipe)?;
            }
        }
        Ok(crew)
    }
}

impl Drop for Crew {
    /// Bots stop when the server disconnects them. Any that have missed it are ended.
    fn drop(&mut self) {
        let deadline = Instant::now() + Duration::from_secs(2);
        for child in &mut self.0 {
            while matches!(child.try_wait(), Ok(None)) && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(10));
            }
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

fn host(options: &Options) -> Outcome {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    let key = generate_random_bytes();
    let crew = Crew::start(options, &socket, &key)?;
    println!(
        "server on {}: {} bots in {} processes, {} monsters",
        socket.local_addr()?,
        options.bots,
        crew.0.len(),
        options.monsters,
    );
    server::run(options, socket, key)
}

fn main() -> ExitCode {
    let options = Options::parse();
    let outcome = if options.play {
        bot::run(&options)
    } else {
        host(&options)
    };
    if let Err(error) = outcome {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
