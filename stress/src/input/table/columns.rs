//! Which column holds what: by its usual names, or as a flag says.

use anyhow::{Result, bail};

use crate::input::limits;
use crate::input::notes::shown;

/// A kind of table.
pub(in crate::input) struct Schema {
    pub(in crate::input) roles: &'static [Role],
    /// The flag that maps its columns.
    pub(in crate::input) flag: &'static str,
    /// Whether a row may stop before its optional cells.
    pub(in crate::input) ragged: bool,
    /// The well-known layout, if any, of a file that starts with this row of numbers.
    pub(in crate::input) unnamed: fn(&[f64]) -> Option<&'static str>,
}

/// Something that a column may hold.
pub(in crate::input) struct Role {
    /// Its usual names as [`key`] spells them, with spaces between: ours first, then by preference.
    pub(in crate::input) names: &'static str,
    pub(in crate::input) required: bool,
    pub(in crate::input) numeric: bool,
}

pub(in crate::input) const X: Role = Role::number(
    "x posx positionx xpos xposition locx locationx coordx xcoord xcoordinate \
     worldx translationx transformtranslationx playerposx playerpositionx playerx px xm posxm",
);
pub(in crate::input) const Y: Role = Role::number(
    "y posy positiony ypos yposition locy locationy coordy ycoord ycoordinate \
     worldy translationy transformtranslationy playerposy playerpositiony playery py ym posym",
);
pub(in crate::input) const Z: Role = Role::number(
    "z posz positionz zpos zposition locz locationz coordz zcoord zcoordinate \
     worldz translationz transformtranslationz playerposz playerpositionz playerz pz zm poszm",
)
.optional();
pub(in crate::input) const WORLD: Role =
    Role::text("world worldid worldname instance instanceid").optional();

impl Role {
    pub(in crate::input) const fn text(names: &'static str) -> Self {
        Self {
            names,
            required: true,
            numeric: false,
        }
    }

    pub(in crate::input) const fn number(names: &'static str) -> Self {
        Self {
            numeric: true,
            ..Self::text(names)
        }
    }

    pub(in crate::input) const fn optional(self) -> Self {
        Self {
            required: false,
            ..self
        }
    }

    pub(in crate::input) fn name(&self) -> &'static str {
        self.names.split(' ').next().unwrap_or_default()
    }

    pub(in crate::input) fn answers_to(&self, name: &str) -> bool {
        self.rank(&key(name)).is_some()
    }

    fn rank(&self, key: &str) -> Option<usize> {
        self.names.split(' ').position(|name| name == key)
    }
}

/// A column's name without case, punctuation or a unit in brackets.
pub(in crate::input) fn key(name: &str) -> String {
    let bare = name
        .split(['(', '['])
        .next()
        .filter(|bare| !bare.is_empty());
    let letters = bare.unwrap_or(name).chars().filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

#[derive(Clone, Debug, PartialEq)]
enum Choice {
    Usual,
    Absent,
    Named(String),
    /// A position, and the word that the user called it by.
    Numbered(usize, String),
}

/// A schema with the user's choices.
#[derive(Clone)]
pub(super) struct Mapping {
    pub(super) schema: &'static Schema,
    choices: Vec<Choice>,
}

/// The column of each role in one header.
pub(super) struct Found {
    pub(super) columns: Vec<Option<usize>>,
    /// Roles that must have a column and have none.
    pub(super) missing: Vec<usize>,
    /// How many roles were found by name.
    pub(super) named: usize,
    /// A role that two columns have the same name for.
    pub(super) doubled: Option<usize>,
}

impl Mapping {
    /// Reads `t=clock,id=3,z=-` or `frame,id,x,-,y`.
    pub(super) fn new(schema: &'static Schema, flag: Option<&str>) -> Result<Self> {
        let in_order = flag.is_some_and(|flag| !flag.contains('='));
        let unsaid = if in_order {
            Choice::Absent
        } else {
            Choice::Usual
        };
        let mut choices = vec![unsaid.clone(); schema.roles.len()];
        let items = flag.into_iter().flat_map(|flag| flag.split(','));
        for (position, item) in items.map(str::trim).enumerate() {
            let (word, choice) = match item.split_once('=').map(|(a, b)| (a, b.trim())) {
                None if matches!(item, "" | "-" | "_") => continue,
                None if in_order => (item, Choice::Numbered(position, item.into())),
                None => bail!("{}: write {} as WHAT=COLUMN", schema.flag, shown(item)),
                Some((word, "" | "-")) => (word, Choice::Absent),
                Some((word, column)) => match column.parse::<usize>() {
                    Ok(0) => bail!("{}: columns are numbered from 1", schema.flag),
                    Ok(number) => (word, Choice::Numbered(number - 1, word.into())),
                    Err(_) => (word, Choice::Named(column.into())),
                },
            };
            let Some(role) = schema.roles.iter().position(|r| r.answers_to(word)) else {
                let names: Vec<_> = schema.roles.iter().map(Role::name).collect();
                bail!(
                    "{}: {} is not one of {}",
                    schema.flag,
                    shown(word),
                    names.join(", ")
                );
            };
            if std::mem::replace(&mut choices[role], choice) != unsaid {
                bail!(
                    "{}: {} is given twice",
                    schema.flag,
                    schema.roles[role].name()
                );
            }
        }
        let mut roles = schema.roles.iter().zip(&choices);
        if let Some((role, _)) = roles.find(|(r, choice)| r.required && **choice == Choice::Absent)
        {
            bail!("{}: {} needs a column", schema.flag, role.name());
        }
        Ok(Self { schema, choices })
    }

    /// These choices, with a known format's where the user made none.
    pub(super) fn over(&self, format: &str) -> Self {
        let mut merged = self.clone();
        let defaults = Self::new(self.schema, Some(format)).map(|format| format.choices);
        for (choice, default) in merged.choices.iter_mut().zip(defaults.unwrap_or_default()) {
            if *choice == Choice::Usual {
                *choice = default;
            }
        }
        merged
    }

    /// Whether the flag alone places every required role, so that no header is needed.
    pub(super) fn is_positional(&self) -> bool {
        let mut roles = self.schema.roles.iter().zip(&self.choices);
        roles.all(|(role, choice)| !role.required || matches!(choice, Choice::Numbered(..)))
    }

    /// What to call a role's column when the file has no name for it.
    pub(super) fn word(&self, role: usize) -> &str {
        match &self.choices[role] {
            Choice::Named(word) | Choice::Numbered(_, word) => word,
            _ => self.schema.roles[role].name(),
        }
    }

    pub(super) fn find(&self, header: &[String]) -> Found {
        let keys: Vec<String> = header
            .iter()
            .take(limits::COLUMNS)
            .map(|name| key(name))
            .collect();
        let roles = self.schema.roles;
        let mut found = Found {
            columns: vec![None; roles.len()],
            missing: Vec::new(),
            named: 0,
            doubled: None,
        };
        for (role, choice) in self.choices.iter().enumerate() {
            found.columns[role] = match choice {
                Choice::Numbered(column, _) => Some(*column).filter(|&c| c < header.len()),
                Choice::Named(name) => {
                    let exact = header.iter().position(|other| other == name);
                    let wanted = key(name);
                    let column = exact.or_else(|| keys.iter().position(|key| *key == wanted));
                    found.named += usize::from(column.is_some());
                    column
                }
                Choice::Usual | Choice::Absent => None,
            };
        }
        for (role, choice) in self.choices.iter().enumerate() {
            if *choice == Choice::Usual {
                let free = (0..keys.len()).filter(|&column| !found.columns.contains(&Some(column)));
                let ranked = free.filter_map(|c| Some((roles[role].rank(&keys[c])?, c)));
                let mut ranked: Vec<_> = ranked.collect();
                ranked.sort_unstable();
                if matches!(ranked[..], [(a, _), (b, _), ..] if a == b) {
                    found.doubled = Some(role);
                }
                found.columns[role] = ranked.first().map(|&(_, column)| column);
                found.named += usize::from(!ranked.is_empty());
            }
            let asked = roles[role].required || !matches!(choice, Choice::Usual | Choice::Absent);
            if asked && found.columns[role].is_none() {
                found.missing.push(role);
            }
        }
        found
    }

    /// Why a header will not do, and what settles it.
    pub(super) fn complaint(&self, found: &Found, header: &[String]) -> Option<String> {
        let Schema { roles, flag, .. } = self.schema;
        let Some(&first) = found.missing.first() else {
            let name = roles[found.doubled?].name();
            return Some(format!(
                "two columns could be `{name}`; choose with {flag} {name}=NUMBER"
            ));
        };
        let missing = found
            .missing
            .iter()
            .map(|&role| format!("`{}`", self.word(role)));
        let missing = missing.collect::<Vec<_>>().join(", ");
        let has: Vec<_> = header.iter().take(30).map(shown).collect();
        let degrees = header
            .iter()
            .take(limits::COLUMNS)
            .any(|name| matches!(&*key(name), "lat" | "latitude"));
        let hint = if degrees {
            "; latitude and longitude must first be projected to metres"
        } else {
            ""
        };
        Some(format!(
            "missing column {missing}; found {}. Say which it is with {flag} {}=NAME{hint}",
            has.join(", "),
            roles[first].name(),
        ))
    }
}
