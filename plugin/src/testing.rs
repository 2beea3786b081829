//! A server with pretend clients, for a game's own tests.
