//! Compiles the snippets of the page on debug drawing.

#[cfg(doctest)]
#[doc = include_str!("../../../docs/gizmos.md")]
struct Manual;
