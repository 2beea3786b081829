//! Shards as processes, under a real NATS server on loopback.

use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use data_encoding::BASE64URL_NOPAD;
use nkeys::KeyPair;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{BOTS, assert_same, command, reality, refusal, run, summary};

/// A process that ends with its test.
struct Process(Option<Child>);

impl Process {
    fn start(command: &mut Command) -> Self {
        let child = command.stdout(Stdio::piped()).stderr(Stdio::piped());
        Self(Some(child.spawn().unwrap()))
    }

    #[cfg(unix)]
    fn signal(&self, signal: &str) {
        let id = self.0.as_ref().unwrap().id();
        let kill = format!("kill -{signal} {id}");
        let status = Command::new("sh").args(["-c", &kill]).status();
        assert!(status.unwrap().success());
    }

    fn finish(mut self) -> std::process::Output {
        self.0.take().unwrap().wait_with_output().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            child.kill().and_then(|()| child.wait()).ok();
        }
    }
}

fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let pause = || std::thread::sleep(Duration::from_millis(5));
    assert!((0..12_000).any(|_| done() || (pause(), false).1), "{what}");
}

struct Server {
    process: Option<Process>,
    folder: TempDir,
    port: u16,
}

impl Server {
    /// `settings` are lines of its configuration, and `prepare` may put files beside it.
    fn with(settings: &str, prepare: impl FnOnce(&Path)) -> Option<Self> {
        if Command::new("nats-server").arg("-v").output().is_err() {
            eprintln!("skipped: there is no nats-server; see docs/cluster.md");
            return None;
        }
        let (folder, socket) = (TempDir::new().unwrap(), TcpListener::bind("127.0.0.1:0"));
        let port = socket.unwrap().local_addr().unwrap().port();
        let settings = format!("listen: \"127.0.0.1:{port}\"\nlog_file: log\n{settings}\n");
        std::fs::write(folder.path().join("nats.conf"), settings).unwrap();
        prepare(folder.path());
        let mut server = Self {
            process: None,
            folder,
            port,
        };
        server.start();
        Some(server)
    }

    /// Its payload limit is so low that most batches go in parts.
    fn new() -> Option<Self> {
        Self::with("max_payload: 4096\njetstream { store_dir: store }", |_| {})
    }

    fn start(&mut self) {
        let mut server = Command::new("nats-server");
        server.current_dir(self.folder.path());
        self.process = Some(Process::start(server.args(["-c", "nats.conf"])));
        let listens = || TcpStream::connect(("127.0.0.1", self.port)).is_ok();
        wait_until("NATS did not start", listens);
    }

    fn flag(&self) -> String {
        format!("--nats nats://127.0.0.1:{}", self.port)
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Starts a verified run, and returns when it is under way.
    fn play(&self, flags: &str) -> Process {
        let line = format!(
            "bots --players 100 --size 350 --speed 10 --epochs 240 --sight 40 --ally-distance 30 \
             --party-size 3 --random-places 20 --random-rules 20 --threads 1 --verify --json \
             --events events.csv --cluster a.b>* --lease 2 {} {flags}",
            self.flag()
        );
        let run = Process::start(&mut command(self.folder.path(), &line));
        let events = || std::fs::metadata(self.file("events.csv"));
        wait_until("no events", || events().is_ok_and(|it| it.len() > 1000));
        run
    }

    fn shard(&self) -> Process {
        let line = format!("shard --cluster a.b>* --lease 2 {}", self.flag());
        Process::start(&mut command(self.folder.path(), &line))
    }
}

fn failovers(summary: &Value) -> usize {
    assert_eq!(summary["mismatches"], 0);
    summary["cluster"]["failover_ms"].as_array().unwrap().len()
}

#[test]
fn processes_have_the_events_of_one_server() {
    let Some(server) = Server::new() else { return };
    let bots = (TempDir::new().unwrap(), format!("{BOTS} --epochs 30"));
    let real = reality().map(|(folder, line)| (folder, line.to_owned()));
    for (folder, line) in real.into_iter().chain([bots]) {
        let (_, expected) = run(folder.path(), &format!("{line} --source server"));
        for flags in ["--shards 2", "--shards 4 --source server"] {
            let line = format!("{line} {flags} {}", server.flag());
            assert_same(&run(folder.path(), &line).1, &expected, &line);
        }
    }
}

#[test]
fn the_others_take_over_from_a_killed_process() {
    let Some(server) = Server::new() else { return };
    let run = server.play("--shards 3 --reshape 60:kill:0,120:add,180:drain:1");
    let summary = summary(&run.finish(), "kill");
    assert_eq!(failovers(&summary), 1);
    assert_eq!(summary["shards"].as_array().unwrap().len(), 2);
}

#[cfg(unix)]
#[test]
fn a_frozen_shard_is_replaced_and_fenced_off() {
    let Some(server) = Server::new() else { return };
    let sleeper = server.shard();
    let run = server.play("--shards 3 --spawn 2");
    sleeper.signal("STOP");
    let summary = summary(&run.finish(), "freeze");
    assert_eq!(failovers(&summary), 1);
    sleeper.signal("CONT");
    let output = sleeper.finish();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(message.contains("fenced off"), "{message}");
}

#[test]
fn a_run_outlives_a_restart_of_nats_with_or_without_its_data() {
    for keep_data in [true, false] {
        let Some(mut server) = Server::new() else {
            return;
        };
        let run = server.play("--shards 3");
        server.process = None;
        if !keep_data {
            std::fs::remove_dir_all(server.file("store")).unwrap();
        }
        // Every lease runs out meanwhile.
        std::thread::sleep(Duration::from_millis(2200));
        server.start();
        let summary = summary(&run.finish(), "restart");
        assert_eq!(failovers(&summary), 0);
        assert_eq!(summary["shards"].as_array().unwrap().len(), 3);
    }
}

#[test]
fn a_server_that_will_not_do_is_named() {
    let Some(mut server) = Server::with("", |_| {}) else {
        return;
    };
    let line = format!("bots --players 10 --shards 2 {}", server.flag());
    assert!(refusal(&line).contains("no JetStream"));
    server.process = None;
    assert!(refusal(&line).contains("cannot connect to NATS at 127.0.0.1"));
}

#[test]
fn passwords_and_tls_work() {
    if Command::new("openssl").arg("version").output().is_err() {
        return eprintln!("skipped: there is no openssl to make a certificate");
    }
    let certify = |folder: &Path| {
        let request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -days 2 \
            -subj /CN=test -addext subjectAltName=IP:127.0.0.1 \
            -addext basicConstraints=critical,CA:FALSE";
        let mut openssl = Command::new("openssl");
        openssl.current_dir(folder).args(request.split_whitespace());
        assert!(openssl.output().unwrap().status.success());
    };
    let settings = "jetstream { store_dir: store }\n\
        authorization { user: ana, password: \"se@cret\" }\n\
        tls { cert_file: cert.pem, key_file: key.pem, ca_file: cert.pem, verify: true }";
    let Some(server) = Server::with(settings, certify) else {
        return;
    };
    let line = |password: &str| {
        format!(
            "bots --players 50 --epochs 5 --verify --shards 2 --nats-ca cert.pem --nats-cert \
             cert.pem --nats-key key.pem --nats tls://ana:{password}@127.0.0.1:{}",
            server.port
        )
    };
    assert_eq!(
        failovers(&run(server.folder.path(), &line("se%40cret")).0),
        0
    );
    let refused = command(server.folder.path(), &line("guess"))
        .output()
        .unwrap();
    let message = String::from_utf8_lossy(&refused.stderr);
    assert!(
        message.contains("authorization") && !message.contains("guess"),
        "{message}"
    );
}

#[test]
fn a_token_works() {
    let settings = "jetstream { store_dir: store }\nauthorization { token: sesame }";
    let Some(server) = Server::with(settings, |_| {}) else {
        return;
    };
    let line = |token: &str| {
        let url = format!("nats://{token}@127.0.0.1:{}", server.port);
        format!("bots --players 50 --epochs 5 --verify --shards 2 --nats {url}")
    };
    assert_eq!(failovers(&run(server.folder.path(), &line("sesame")).0), 0);
    assert!(refusal(&line("barley")).contains("authorization"));
}

/// What `issuer` says of `subject`, as a signed token.
fn claim(issuer: &KeyPair, subject: &KeyPair, nats: Value) -> String {
    let claims = json!({"iss": issuer.public_key(), "sub": subject.public_key(), "nats": nats});
    let parts = [json!({"typ": "JWT", "alg": "ed25519-nkey"}), claims];
    let parts = parts.map(|part| BASE64URL_NOPAD.encode(part.to_string().as_bytes()));
    let signed = parts.join(".");
    let signature = issuer.sign(signed.as_bytes()).unwrap();
    format!("{signed}.{}", BASE64URL_NOPAD.encode(&signature))
}

#[test]
fn a_credentials_file_works() {
    let (operator, user) = (KeyPair::new_operator(), KeyPair::new_user());
    let [system, game] = [(); 2].map(|()| KeyPair::new_account());
    let account = |key: &KeyPair, storage: i32| {
        let limits = json!({
            "subs": -1, "conn": -1, "data": -1, "payload": -1, "wildcards": true,
            "disk_storage": storage, "streams": storage, "consumer": storage,
        });
        let nats = json!({"type": "account", "version": 2, "limits": limits});
        format!("{}: {}", key.public_key(), claim(&operator, key, nats))
    };
    let settings = format!(
        "jetstream {{ store_dir: store }}\noperator: {}\nsystem_account: {}\n\
         resolver: MEMORY\nresolver_preload: {{\n{}\n{}\n}}",
        claim(
            &operator,
            &operator,
            json!({"type": "operator", "version": 2})
        ),
        system.public_key(),
        account(&system, 0),
        account(&game, -1),
    );
    let rights = json!({"type": "user", "version": 2, "subs": -1, "data": -1, "payload": -1});
    let parts = [
        ("NATS USER JWT", claim(&game, &user, rights)),
        ("USER NKEY SEED", user.seed().unwrap()),
    ];
    let file = parts
        .map(|(name, text)| format!("-----BEGIN {name}-----\n{text}\n------END {name}------\n"));
    let write = |folder: &Path| std::fs::write(folder.join("ana.creds"), file.concat()).unwrap();
    let Some(server) = Server::with(&settings, write) else {
        return;
    };
    let line = format!(
        "bots --players 50 --epochs 5 --verify --shards 2 {}",
        server.flag()
    );
    let (summary, _) = run(
        server.folder.path(),
        &format!("{line} --nats-creds ana.creds"),
    );
    assert_eq!(failovers(&summary), 0);
    assert!(refusal(&line).contains("authorization"));
}
