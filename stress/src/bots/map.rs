//! Grids in the format of Sturtevant's Moving AI benchmarks.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};

use crate::input::{Source, limits, shown};
use crate::movement::Shape;

/// A grid of floor and walls. The cell in column `x` of row `y` starts at `(x, y)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    /// Cells in a row.
    pub width: usize,
    /// Rows.
    pub height: usize,
    floor: Vec<bool>,
}

impl Map {
    /// Reads the header (`type`, `height`, `width`, `map`) and the rows under it.
    pub fn read(source: Source) -> Result<Self> {
        let name = source.name().to_owned();
        let (mut bytes, most) = (Vec::new(), limits::MAP_CELLS);
        let mut source = source.into_text(None)?.take(4 * most as u64);
        source
            .read_to_end(&mut bytes)
            .with_context(|| format!("{name}: cannot be read"))?;
        let text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n");
        let lines = (1..).zip(text.split(['\n', '\r']).map(str::trim));
        let mut lines = lines.filter(|(_, line)| !line.is_empty());

        let (mut width, mut height) = (None, None);
        for (number, line) in lines.by_ref() {
            let (word, value) = line.split_once([' ', '\t']).unwrap_or((line, ""));
            let side = match word.to_ascii_lowercase().as_str() {
                "map" => break,
                "type" => continue,
                "width" => &mut width,
                "height" => &mut height,
                _ => bail!(
                    "{name}, line {number}: a Moving AI map starts with `type`, `height`, `width` \
                     and `map`, not {}",
                    shown(line)
                ),
            };
            *side = value
                .trim()
                .parse::<usize>()
                .ok()
                .filter(|&cells| cells > 0);
            ensure!(
                side.is_some(),
                "{name}, line {number}: {} is not a number of cells",
                shown(value)
            );
        }
        let (Some(width), Some(height)) = (width, height) else {
            bail!("{name}: a Moving AI map needs a `height` and a `width` above its rows");
        };
        ensure!(
            width.saturating_mul(height) <= most,
            "{name}: {width} by {height} is more than {most} cells, the limit"
        );

        let mut floor = Vec::new();
        for (number, row) in lines {
            let at = format_args!("{name}, line {number}");
            ensure!(
                floor.len() < width * height,
                "{at}: more rows than the height, {height}"
            );
            if let Some(cell) = row.chars().find(|&cell| !".GS@OTW#".contains(cell)) {
                bail!(
                    "{at}: {cell:?} is neither floor (`.`, `G`, `S`) nor wall (`@`, `O`, `T`, `W`)"
                );
            }
            ensure!(
                row.len() == width,
                "{at}: {} cells where the width is {width}",
                row.len()
            );
            floor.extend(row.bytes().map(|cell| b".GS".contains(&cell)));
        }
        let rows = floor.len() / width;
        ensure!(
            rows == height,
            "{name}: {rows} rows where the height is {height}"
        );
        Ok(Self {
            width,
            height,
            floor,
        })
    }

    /// A box for each run of wall in each row, with cells of this size.
    pub fn walls(&self, cell: f32) -> Vec<Shape> {
        let corner = |x: usize, y: usize| [x as f32 * cell, y as f32 * cell, 0.0];
        let mut walls = Vec::new();
        for (y, row) in self.floor.chunks(self.width).enumerate() {
            let mut x = 0;
            for run in row.chunk_by(bool::eq) {
                if !run[0] {
                    walls.push(Shape::Box(corner(x, y), corner(x + run.len(), y + 1)));
                }
                x += run.len();
            }
        }
        walls
    }

    /// Whether a cell is floor; outside the map, none is.
    pub fn is_floor(&self, x: usize, y: usize) -> bool {
        x < self.width && y < self.height && self.floor[y * self.width + x]
    }
}
