//! The link between a client and the server: bytes in, bytes out.
