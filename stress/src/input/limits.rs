//! The bounds past which a file is refused. `docs/files.md` lists them for users.

/// Bytes in a line, or in one JSON object.
pub const LINE: usize = 1 << 20;
/// Lines in one quoted cell.
pub const QUOTED_LINES: usize = 100;
/// Lines, not counting empty ones, in which the header must be found.
pub const PREAMBLE: usize = 50;
/// Columns, or keys of a JSON object, among which the wanted ones are looked for.
pub const COLUMNS: usize = 4096;
/// Levels of JSON objects and arrays.
pub const NESTING: usize = 64;
/// Bytes in a name.
pub const NAME: usize = 256;
/// Players in a match; also teams, worlds, parties, places and road nodes.
pub const PLAYERS: usize = 4_000_000;
/// Rows in an ally, party or road file, and pairs of friends among bots.
pub const PAIRS: usize = 50_000_000;
/// Epochs in a match.
pub const EPOCHS: u64 = 50_000_000;
/// Epochs in a row in which nobody has a sample.
pub const SILENT_EPOCHS: u64 = 200_000;
/// Samples read ahead to interpolate across a gap.
pub const LOOKAHEAD: usize = 16_000_000;
/// Cells in a map.
pub const MAP_CELLS: usize = 4096 * 4096;
/// How many times its own size a gzip file may unpack to. Real matches reach about 20.
pub const GZIP_RATIO: u64 = 250;
/// Bytes that any gzip file may unpack to, whatever its ratio.
pub const GZIP_FREE: u64 = 32 << 20;
