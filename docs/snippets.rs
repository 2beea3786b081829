//! Compiles and runs the Rust snippets of the README and of the manual.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {
        $(#[cfg(doctest)] #[doc = include_str!($path)] mod $name {})*
    };
}

pages! {
    readme: "../README.md",
    allies: "allies.md",
    client_owned: "client-owned.md",
    meeting: "meeting.md",
    recording: "recording.md",
    policies: "policies.md",
    rules: "rules.md",
    sight: "sight.md",
}
