//! The server's link, the client plugin and the test server, as a game uses them.

mod pretend;
mod two_apps;
