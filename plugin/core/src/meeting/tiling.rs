//! Safe regions built of tiles, after "Efficient Notification of Meeting Points for Moving Groups
//! via Independent Safe Regions" by Li, Thomsen, Yiu and Mamoulis. In 3-D a tile is a cube.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::PI;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::cost::{SLACK, Traveller, minus, norm, widen};
use super::places::{Bounds, Site};
use super::plan::Post;
use super::search::Scene;
use super::shortlist::{Entry, Shortlist};
use super::verify::{Defence, Mark};
use crate::fence::{Block, Fence, TILE_CELLS, Tiles};
use crate::geometry::{Point, round_down};

/// How many tiles each member may add to their first.
const TILE_LIMIT: usize = 30;
/// The narrowest that a cone gets, to either side, in radians.
const LEAST_SPREAD: f64 = 0.25;

/// The directions in which a member is expected to go.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cone {
    heading: [f64; 3],
    /// To either side, in radians.
    spread: f64,
}

impl Cone {
    fn angle_to(&self, offset: [f64; 3]) -> f64 {
        let along: f64 = (0..3).map(|k| self.heading[k] * offset[k]).sum();
        (along / norm(offset)).clamp(-1.0, 1.0).acos()
    }

    /// Whether some of the tile so many tiles away is inside, or nearly so.
    fn touches(&self, tile: [i32; 3]) -> bool {
        let offset = tile.map(f64::from);
        self.angle_to(offset) <= self.spread + (0.71 / norm(offset)).asin()
    }
}

/// A member's recent directions of travel.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Course {
    last: Option<Point>,
    /// Its spread is the recent mean of how far they turned from one region to the next.
    cone: Option<Cone>,
}

impl Course {
    /// Notes where the member is now. One who has not moved may set off in any direction.
    pub(super) fn steer(&mut self, at: Point) -> Option<Cone> {
        let step = minus(widen(at), widen(self.last.replace(at)?));
        let length = Some(norm(step)).filter(|&length| length > 0.0)?;
        let turn = |cone: Cone| 0.75 * cone.spread + 0.25 * cone.angle_to(step);
        let cone = *self.cone.insert(Cone {
            heading: step.map(|part| part / length),
            spread: self.cone.map_or(PI / 8.0, turn),
        });
        Some(Cone {
            spread: (1.5 * cone.spread).max(LEAST_SPREAD),
            ..cone
        })
    }
}

/// One member's region as it grows. Its coordinates start at the member, to keep their precision.
struct Patch {
    who: Traveller,
    cone: Option<Cone>,
    cell: f32,
    blocks: Vec<Block>,
    /// Tiles that touch the region and have not been tried, nearest first.
    frontier: BinaryHeap<Reverse<(i32, [i32; 3])>>,
    seen: FxHashSet<[i32; 3]>,
}

impl Patch {
    fn local(&self, point: Point) -> [f64; 3] {
        minus(widen(point), widen(self.who.at))
    }

    fn bounds(&self, block: Block, axes: usize) -> Bounds {
        let corner = |offset: i32| {
            [0, 1, 2].map(|k| match k < axes {
                true => f64::from(block.low[k] + offset - TILE_CELLS / 2) * f64::from(self.cell),
                false => 0.0,
            })
        };
        Bounds {
            low: corner(0),
            high: corner(block.cells),
        }
    }

    fn spread_from(&mut self, tile: [i32; 3], axes: usize) {
        for (axis, step) in (0..axes).flat_map(|axis| [(axis, 1), (axis, -1)]) {
            let mut next = tile;
            next[axis] += step;
            if self.seen.insert(next) && self.cone.is_none_or(|cone| cone.touches(next)) {
                let far = next.iter().map(|part| part * part).sum();
                self.frontier.push(Reverse((far, next)));
            }
        }
    }
}

/// A place that the tiles must not let win.
struct Rival {
    at: Point,
    /// One per member, for the first `marked` of the tiles laid.
    marks: SmallVec<[Mark; 4]>,
    marked: usize,
}

struct Tiler<'a> {
    scene: &'a Scene<'a>,
    place: Point,
    defence: Defence,
    axes: usize,
    patches: Vec<Patch>,
    /// Every tile so far, with its member.
    laid: Vec<(usize, Bounds)>,
    /// How far the farthest tile reaches from its member.
    reach: f64,
    /// With a buffer, the rivals are its places, in its order.
    buffer: Option<(Vec<Entry>, f32)>,
    rivals: Vec<Rival>,
    numbers: FxHashMap<[u32; 3], usize>,
    /// The rivals that the tile in hand is checked against, and the marks that it would leave.
    threats: Vec<usize>,
    trial: Vec<Mark>,
    /// The rival that refused the last tile, and is the likeliest to refuse the next.
    blocker: Option<usize>,
}

impl Tiler<'_> {
    fn enlist(&mut self, at: Point) -> usize {
        self.rivals.push(Rival {
            at,
            marks: smallvec![Mark::NO_TILES; self.patches.len()],
            marked: 0,
        });
        self.rivals.len() - 1
    }

    /// Lists the rivals that matter once `member` reaches so far. Fails beyond the buffer's range.
    fn find_threats(&mut self, member: usize, reach: f64) -> Option<()> {
        self.threats.clear();
        if let Some((entries, range)) = &self.buffer {
            let reach = Some(reach.max(self.reach)).filter(|&reach| reach < (*range).into())?;
            let count = entries.partition_point(|entry| f64::from(entry.leeway) <= reach);
            self.threats
                .extend((0..count).filter(|&number| entries[number].at != self.place));
            return Some(());
        }
        let mut balls: Vec<Traveller> = self.patches.iter().map(|patch| patch.who).collect();
        balls[member].radius = balls[member].radius.max(reach);
        let scene = self.scene.with(&balls);
        for duel in scene.threats(self.place, scene.hold, usize::MAX) {
            let key = duel.loser.map(f32::to_bits);
            let known = self.numbers.get(&key).copied();
            let number = known.unwrap_or_else(|| self.enlist(duel.loser));
            self.numbers.insert(key, number);
            self.threats.push(number);
        }
        Some(())
    }

    /// The mark that `tile` would leave with one rival, unless that rival could then win.
    fn check(&mut self, number: usize, member: usize, tile: &Bounds) -> Option<Mark> {
        let rival = &mut self.rivals[number];
        let mark = |marks: &[Mark], member: usize, tile: &Bounds| {
            let patch = &self.patches[member];
            let places = [rival.at, self.place].map(|at| patch.local(at));
            self.defence
                .mark(marks[member], tile, places, patch.who.pace)
        };
        // The outermost tiles come last and make the deepest marks, which spares the rest a test.
        for (owner, earlier) in self.laid[rival.marked..].iter().rev() {
            rival.marks[*owner] = mark(&rival.marks, *owner, earlier);
        }
        rival.marked = self.laid.len();
        let new = mark(&rival.marks, member, tile);
        let old = std::mem::replace(&mut rival.marks[member], new);
        let holds = self.defence.holds(&rival.marks);
        rival.marks[member] = old;
        holds.then_some(new)
    }

    fn admits(&mut self, member: usize, tile: &Bounds) -> Option<()> {
        if let Some(blocker) = self.blocker {
            self.check(blocker, member, tile)?;
        }
        self.find_threats(member, tile.farthest([0.0; 3]) * (1.0 + SLACK))?;
        self.trial.clear();
        for index in 0..self.threats.len() {
            let Some(mark) = self.check(self.threats[index], member, tile) else {
                self.blocker = Some(self.threats[index]);
                return None;
            };
            self.trial.push(mark);
        }
        for (&number, &mark) in self.threats.iter().zip(&self.trial) {
            let rival = &mut self.rivals[number];
            (rival.marks[member], rival.marked) = (mark, rival.marked + 1);
        }
        Some(())
    }

    fn lay(&mut self, member: usize, block: Block) {
        let patch = &mut self.patches[member];
        let tile = patch.bounds(block, self.axes);
        let reach = tile.farthest([0.0; 3]) * (1.0 + SLACK);
        patch.who.radius = patch.who.radius.max(reach);
        patch.blocks.push(block);
        self.reach = self.reach.max(reach);
        self.laid.push((member, tile));
    }

    /// Lays `block`, or failing that as many of its halves and quarters as are safe.
    fn divide(&mut self, member: usize, block: Block) -> bool {
        let tile = self.patches[member].bounds(block, self.axes);
        if self.admits(member, &tile).is_some() {
            self.lay(member, block);
            return true;
        }
        let parts = (0..1 << self.axes).filter(|_| block.cells > 1);
        parts.fold(false, |any, part| {
            self.divide(member, block.part(part)) | any
        })
    }

    /// Gives a member the next tile of which any part is safe.
    fn extend(&mut self, member: usize) {
        while let Some(Reverse((_, tile))) = self.patches[member].frontier.pop() {
            if self.divide(member, Block::tile(tile)) {
                return self.patches[member].spread_from(tile, self.axes);
            }
        }
    }
}

/// Replaces `circles` by tiles: the largest square within each, and then one more for each member
/// in turn. Circles that are points, or have no edge, stay.
pub(super) fn cover(
    scene: &Scene,
    place: Site,
    circles: &mut [Post],
    cones: &[Option<Cone>],
    buffer: usize,
) {
    let axes = if scene.flat { 2 } else { 3 };
    let patch = |(circle, &cone): (&Post, &Option<Cone>)| Patch {
        who: Traveller {
            radius: 0.0,
            ..circle.who
        },
        cone,
        cell: round_down(2.0 * circle.who.radius / (axes as f64).sqrt() / f64::from(TILE_CELLS)),
        blocks: Vec::new(),
        frontier: BinaryHeap::new(),
        seen: [[0; 3]].into_iter().collect(),
    };
    let patches: Vec<Patch> = circles.iter().zip(cones).map(patch).collect();
    let widest = circles
        .iter()
        .map(|post| post.who.radius)
        .fold(0.0, f64::max);
    if widest.is_infinite() || !patches.iter().all(|patch| patch.cell.is_normal()) {
        return;
    }
    let farthest = 2.0 * widest * (TILE_LIMIT + 1) as f64;
    let mut tiler = Tiler {
        scene,
        place: place.at,
        defence: Defence {
            objective: scene.trips.objective,
            hold: scene.hold,
            slack: SLACK * (scene.trips.cost(place.at) + scene.trips.combine(|_| farthest)),
        },
        axes,
        patches,
        laid: Vec::new(),
        reach: 0.0,
        buffer: None,
        rivals: Vec::new(),
        numbers: FxHashMap::default(),
        threats: Vec::new(),
        trial: Vec::new(),
        blocker: None,
    };
    if buffer > 0 {
        let list = Shortlist::around(scene, place.at, buffer, farthest as f32);
        for entry in &list.0 {
            tiler.enlist(entry.at);
        }
        tiler.buffer = Some(list);
    }
    for member in 0..circles.len() {
        tiler.lay(member, Block::tile([0; 3]));
        tiler.patches[member].spread_from([0; 3], axes);
    }
    for member in (0..circles.len()).cycle().take(TILE_LIMIT * circles.len()) {
        tiler.extend(member);
    }
    for (post, patch) in circles.iter_mut().zip(tiler.patches) {
        let tiles = Tiles::new(patch.who.at, patch.cell, scene.flat, patch.blocks);
        (post.who, post.fence) = (patch.who, Some(Fence::Tiles(tiles)));
    }
}
