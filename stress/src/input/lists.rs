//! The tables that are read whole: allies, parties, places and roads.

use anyhow::Result;
use rustc_hash::{FxHashMap, FxHashSet};

use super::names::Names;
use super::notes::{Notes, shown};
use super::table::{Role, Schema, Table, WORLD, X, Y, Z};

use super::{FileOptions, Source, limits};

const ONE_END: Role = Role::text(
    "a from source src ida id1 playera player1 usera user1 nodea node1 fromid sourceid fromnode \
     start startnode u player playerid user userid id",
);
const OTHER_END: Role = Role::text(
    "b to target dst idb id2 playerb player2 userb user2 nodeb node2 toid targetid tonode end \
     endnode v ally allyid friend friendid",
);

const FACTION: Role = Role::text("faction").optional();

pub(super) static ALLIES: Schema = Schema {
    roles: &[
        ONE_END,
        OTHER_END,
        Role::number("distance dist allydistance radius range").optional(),
    ],
    flag: "--ally-columns",
    ragged: true,
    unnamed: |row| (row.len() == 2).then_some("a,b"),
};

pub(super) static PARTIES: Schema = Schema {
    roles: &[
        Role::text("party partyid partyname squad squadid group groupid team teamid"),
        Role::text("id playerid player memberid member userid user playername name"),
        Role::number("speed travelspeed").optional(),
        FACTION,
    ],
    flag: "--party-columns",
    ragged: false,
    unnamed: |_| None,
};

pub(super) static PLACES: Schema = Schema {
    roles: &[
        Role::text("id placeid place poiid poi placename name label"),
        X,
        Y,
        Z,
        FACTION,
        WORLD,
    ],
    flag: "--place-columns",
    ragged: false,
    unnamed: |row| (row.len() == 3).then_some("id,x,y"),
};

static NODES: Schema = Schema {
    roles: &[Role::text("id nodeid node osmid name"), X, Y],
    flag: "--node-columns",
    ragged: false,
    unnamed: |row| (row.len() == 3).then_some("id,x,y"),
};

static EDGES: Schema = Schema {
    roles: &[
        ONE_END,
        OTHER_END,
        Role::number("class roadclass edgeclass").optional(),
    ],
    flag: "--edge-columns",
    ragged: true,
    // Published road networks list an edge as its id, its ends and its length.
    unnamed: |row| match row.len() {
        2 => Some("a,b"),
        4 => Some("-,a,b"),
        _ => None,
    },
};

/// Two allies.
#[derive(Clone, Debug, PartialEq)]
pub struct AllyRow {
    /// One's id.
    pub a: String,
    /// The other's.
    pub b: String,
    /// Their own distance, if the row has one.
    pub distance: Option<f32>,
    /// The row's line in the file.
    pub line: u64,
}

/// A member of a party.
#[derive(Clone, Debug, PartialEq)]
pub struct PartyRow {
    /// The party's name.
    pub party: String,
    /// The member's id.
    pub id: String,
    /// How fast the member travels.
    pub speed: Option<f32>,
    /// The party's faction.
    pub faction: Option<String>,
    /// The row's line in the file.
    pub line: u64,
}

/// A place to meet.
#[derive(Clone, Debug, PartialEq)]
pub struct PlaceRow {
    /// Its name, which no other place has.
    pub id: String,
    /// Its x, y and z; z is 0 when the file has none.
    pub at: [f32; 3],
    /// The only faction that may meet there.
    pub faction: Option<String>,
    /// The world that it is in.
    pub world: Option<String>,
    /// The row's line in the file.
    pub line: u64,
}

/// A place file.
#[derive(Clone, Debug, PartialEq)]
pub struct Places {
    /// The places, in the file's order.
    pub rows: Vec<PlaceRow>,
    /// Whether they have a third coordinate.
    pub has_z: bool,
}

/// A two-way road.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Road {
    /// Indexes into [`Roads::nodes`].
    pub ends: [u32; 2],
    /// Lower is faster.
    pub class: f32,
}

/// A road network.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Roads {
    /// Where each junction is.
    pub nodes: Vec<[f64; 2]>,
    /// The roads between them.
    pub edges: Vec<Road>,
}

fn advance(table: &mut Table, rows: usize) -> Result<bool> {
    let more = table.advance()?;
    if more && rows >= limits::PAIRS {
        return Err(table.error(format_args!("more than {rows} rows, the limit")));
    }
    Ok(more)
}

fn warn_of_totals(table: &mut Table, id: &str, what: &str) {
    if ["total", "sum"]
        .iter()
        .any(|word| id.eq_ignore_ascii_case(word))
    {
        table.warn(
            "total",
            format_args!("this looks like a row of totals, but is read as a {what}"),
        );
    }
}

/// Reads `a,b[,distance]`. Each pair comes once, and nobody is their own ally.
pub fn allies(source: Source, files: &FileOptions) -> Result<(Vec<AllyRow>, Notes)> {
    let mut table = Table::open(source, &ALLIES, files.ally_columns.as_deref(), files)?;
    let (mut rows, mut ids) = (Vec::<AllyRow>::new(), Names::new("players"));
    let mut seen = FxHashMap::default();
    while advance(&mut table, rows.len())? {
        let (a, b) = (table.numbered(0, &mut ids)?, table.numbered(1, &mut ids)?);
        let distance = table.distance(2)?;
        let name = |player: u32| &ids.list[player as usize];
        if a == b {
            table.warn(
                "self",
                format_args!("{} is their own ally; row skipped", shown(name(a))),
            );
            continue;
        }
        match rows.get(*seen.entry((a.min(b), a.max(b))).or_insert(rows.len())) {
            Some(first) if first.distance != distance => {
                let (a, b, line) = (shown(name(a)), shown(name(b)), first.line);
                return Err(table.error(format_args!(
                    "{a} and {b} have another distance on line {line}"
                )));
            }
            Some(_) => {}
            None => rows.push(AllyRow {
                a: name(a).clone(),
                b: name(b).clone(),
                distance,
                line: table.line(),
            }),
        }
    }
    table.notes.fact("pairs", rows.len());
    table.notes.fact("players", ids.list.len());
    Ok((rows, table.notes))
}

/// Reads `party,id[,speed][,faction]`. Each membership comes once.
pub fn parties(source: Source, files: &FileOptions) -> Result<(Vec<PartyRow>, Notes)> {
    let mut table = Table::open(source, &PARTIES, files.party_columns.as_deref(), files)?;
    let (mut parties, mut ids) = (Names::new("parties"), Names::new("players"));
    let (mut rows, mut seen) = (Vec::new(), FxHashSet::default());
    while advance(&mut table, rows.len())? {
        let (party, id) = (
            table.numbered(0, &mut parties)?,
            table.numbered(1, &mut ids)?,
        );
        let speed = (!table.cell(2).is_empty())
            .then(|| table.coordinate(2))
            .transpose()?;
        let speed = speed.map(|speed| speed as f32);
        if speed.is_some_and(|speed| speed < f32::MIN_POSITIVE) {
            return Err(table.bad_cell(2, "is not a speed above 0"));
        }
        if seen.insert((party, id)) {
            rows.push(PartyRow {
                party: parties.list[party as usize].clone(),
                id: ids.list[id as usize].clone(),
                speed,
                faction: table.name(3)?,
                line: table.line(),
            });
        }
    }
    parties.warn_of_lookalikes(&mut table.notes);
    table.notes.fact("parties", parties.list.len());
    table.notes.fact("players", ids.list.len());
    Ok((rows, table.notes))
}

/// Reads `id,x,y[,z][,faction][,world]`.
pub fn places(source: Source, files: &FileOptions) -> Result<(Places, Notes)> {
    let mut table = Table::open(source, &PLACES, files.place_columns.as_deref(), files)?;
    let (mut rows, mut ids) = (Vec::<PlaceRow>::new(), Names::new("places"));
    let mut has_z = false;
    while table.advance()? {
        let number = table.numbered(0, &mut ids)? as usize;
        if let Some(first) = rows.get(number) {
            return Err(table.bad_cell(
                0,
                format_args!("is repeated: line {} has it too", first.line),
            ));
        }
        warn_of_totals(&mut table, &ids.list[number], "place");
        let at = table.position(1, &mut has_z)?;
        rows.push(PlaceRow {
            id: ids.list[number].clone(),
            at: at.map(|axis| axis as f32),
            faction: table.name(4)?,
            world: table.name(5)?,
            line: table.line(),
        });
    }
    if !has_z {
        table.notes.retract("z");
    }
    table.notes.fact("places", rows.len());
    Ok((Places { rows, has_z }, table.notes))
}

/// Reads nodes as `id,x,y` and edges as `a,b[,class]`, each with its columns flag.
pub fn roads(
    (nodes, node_columns): (Source, Option<&str>),
    (edges, edge_columns): (Source, Option<&str>),
    files: &FileOptions,
) -> Result<(Roads, [Notes; 2])> {
    let (mut roads, mut ids) = (Roads::default(), Names::new("nodes"));
    let mut nodes = Table::open(nodes, &NODES, node_columns, files)?;
    while nodes.advance()? {
        let number = nodes.numbered(0, &mut ids)? as usize;
        if number < roads.nodes.len() {
            return Err(nodes.bad_cell(0, "is repeated"));
        }
        warn_of_totals(&mut nodes, &ids.list[number], "node");
        roads
            .nodes
            .push([nodes.coordinate(1)?, nodes.coordinate(2)?]);
    }
    let mut edges = Table::open(edges, &EDGES, edge_columns, files)?;
    while advance(&mut edges, roads.edges.len())? {
        let ends = [edges.numbered(0, &mut ids)?, edges.numbered(1, &mut ids)?];
        if let Some(role) = ends
            .iter()
            .position(|&end| end as usize >= roads.nodes.len())
        {
            return Err(edges.bad_cell(role, format_args!("is not a node of {}", nodes.notes.file)));
        }
        let class = if edges.cell(2).is_empty() {
            0.0
        } else {
            edges.coordinate(2)? as f32
        };
        roads.edges.push(Road { ends, class });
    }
    Ok((roads, [nodes.notes, edges.notes]))
}
