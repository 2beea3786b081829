//! What stands still in a film, and the grid that everything is drawn on.

use serde::Serialize;
use serde_json::{Value, json};

use super::reel::Reel;
use crate::movement::{Cast, Shape};

/// Grid steps along the longer side of the match.
const STEPS: f64 = (1 << 17) as f64;
/// Nothing is drawn farther out than this many steps.
const REACH: f64 = (1 << 24) as f64;
const PLACES: usize = 50_000;
const SCENERY: usize = 200_000;
/// Parties, and rules.
const GROUPS: usize = 10_000;

/// What a match is played among. Places, parties, rules and zones are in the order of their numbers.
#[derive(Clone, Debug, Default)]
pub struct Backdrop {
    /// The axis that the map looks along, if distances ignore one: 1 for y, 2 for z.
    pub up: Option<usize>,
    /// Walls or roads.
    pub scenery: Vec<Shape>,
    /// Each place's name and position.
    pub places: Vec<(String, [f32; 3])>,
    /// The parties.
    pub parties: Vec<Group>,
    /// The rules.
    pub rules: Vec<Group>,
    /// The zones that anyone may enter and leave; their `players` are not used.
    pub zones: Vec<Group>,
}

/// A party, a rule or a zone.
#[derive(Clone, Debug, Default)]
pub struct Group {
    /// Its name.
    pub name: String,
    /// Its players' numbers.
    pub players: Vec<u32>,
    /// A rule's zone, if it has one.
    pub zone: Option<Shape>,
}

/// The plane of the map, in whole steps.
#[derive(Serialize)]
pub(super) struct Grid {
    axes: [usize; 2],
    origin: [f64; 2],
    step: f64,
    size: [f64; 2],
}

impl Grid {
    pub(super) fn new(cast: &Cast, backdrop: &Backdrop) -> Self {
        let extent = |axis: usize| f64::from(cast.max[axis]) - f64::from(cast.min[axis]);
        // A match is wider than it is high, whichever axis its game calls up.
        let up = backdrop
            .up
            .unwrap_or(if extent(1) < extent(2) { 1 } else { 2 });
        let axes = if up == 1 { [0, 2] } else { [0, 1] };
        let longer = extent(axes[0]).max(extent(axes[1]));
        let step = if longer > 0.0 { longer / STEPS } else { 0.01 };
        Self {
            axes,
            origin: axes.map(|axis| cast.min[axis].into()),
            step,
            size: axes.map(|axis| extent(axis) / step),
        }
    }

    pub(super) fn point(&self, at: [f32; 3]) -> [i64; 2] {
        [0, 1].map(|k| self.steps(f64::from(at[self.axes[k]]) - self.origin[k]))
    }

    pub(super) fn length(&self, length: f32) -> i64 {
        self.steps(length.into())
    }

    fn steps(&self, length: f64) -> i64 {
        (length / self.step).clamp(-REACH, REACH).round() as i64
    }

    /// Each figure is a kind (-1 a circle around a player, 0 a circle, 1 a box, or else a count of
    /// corners), its points, and then its other numbers.
    pub(super) fn push_shapes(&self, reel: &mut Reel, shapes: &[Shape]) {
        let mut figures = Vec::new();
        let ring = |corners: &Vec<[f32; 3]>| {
            (corners.len() > 1).then(|| (corners.len() as i64, corners.clone(), vec![]))
        };
        for shape in shapes {
            match *shape {
                Shape::Around(player, radius) => {
                    figures.push((-1, vec![], vec![self.length(radius), player.into()]))
                }
                Shape::Circle(centre, radius) => {
                    figures.push((0, vec![centre], vec![self.length(radius)]))
                }
                Shape::Box(min, max) => figures.push((1, vec![min, max], vec![])),
                Shape::Polygon(ref corners) => figures.extend(ring(corners)),
                Shape::Holed(ref rings) => figures.extend(rings.iter().filter_map(ring)),
            }
        }
        reel.push(figures.len() as i64);
        let mut last = [0; 2];
        for (kind, points, numbers) in figures {
            reel.push(kind);
            for point in points {
                for (last, number) in last.iter_mut().zip(self.point(point)) {
                    reel.push_change(last, number);
                }
            }
            numbers.into_iter().for_each(|number| reel.push(number));
        }
    }
}

impl Backdrop {
    /// Puts the shapes on the reel. Returns the names, and what had to be left out.
    pub(super) fn push(
        &self,
        reel: &mut Reel,
        grid: &Grid,
        players: usize,
    ) -> (Value, Vec<String>) {
        let sizes = [
            ("walls or roads", self.scenery.len(), SCENERY),
            ("places", self.places.len(), PLACES),
            ("parties", self.parties.len(), GROUPS),
            ("rules", self.rules.len(), GROUPS),
            ("zones", self.zones.len(), GROUPS),
        ];
        let over = sizes.into_iter().filter(|(_, count, most)| count > most);
        let left_out =
            over.map(|(what, count, most)| format!("only {most} of {count} {what} are shown"));

        grid.push_shapes(reel, first(&self.scenery, SCENERY));
        let places = first(&self.places, PLACES);
        places
            .iter()
            .flat_map(|place| grid.point(place.1))
            .for_each(|number| reel.push(number));
        for rule in first(&self.rules, GROUPS)
            .iter()
            .chain(first(&self.zones, GROUPS))
        {
            grid.push_shapes(reel, rule.zone.as_slice());
        }
        let groups = |groups: &[Group]| -> Value {
            let group = |group: &Group| {
                let filmed = group
                    .players
                    .iter()
                    .filter(|&&player| (player as usize) < players);
                json!({ "name": group.name, "players": filmed.collect::<Vec<_>>() })
            };
            first(groups, GROUPS).iter().map(group).collect()
        };
        let names = json!({
            "places": places.iter().map(|place| &place.0).collect::<Vec<_>>(),
            "parties": groups(&self.parties),
            "rules": groups(&self.rules),
            "zones": groups(&self.zones),
        });
        (names, left_out.collect())
    }
}

fn first<T>(items: &[T], most: usize) -> &[T] {
    &items[..items.len().min(most)]
}
