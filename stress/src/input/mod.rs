//! Reads traces and tables as people have them.
