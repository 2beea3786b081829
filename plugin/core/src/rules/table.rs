//! Where rules are kept: by small, dense numbers, with what a test reads apart from the rest.

use super::RuleId;
use super::implications::Links;
use super::rule::{Condition, Rule};
use super::shapes::{Area, Ground};
use crate::view::View;

#[derive(Debug, Default)]
pub(super) struct Table {
    pub(super) rules: Vec<Rule>,
    pub(super) links: Vec<Links>,
    /// `None` for a virtual rule, which exists only to settle others, and for a free number.
    ids: Vec<Option<RuleId>>,
    free: Vec<u32>,
}

impl Table {
    #[inline]
    pub(super) fn rule(&self, index: u32) -> &Rule {
        &self.rules[index as usize]
    }

    /// Reads what these rules' tests will. In loops this tight the cache misses overlap, where
    /// each test would wait for its own.
    #[inline]
    pub(super) fn warm(&self, view: &View, batch: &[u32]) {
        let mut sum = 0;
        for &index in batch {
            let rule = self.rule(index);
            sum += rule.members.len()
                + usize::from(rule.holds)
                + usize::from(rule.condition.diameter().is_some());
        }
        for &index in batch {
            let rule = self.rule(index);
            sum += rule
                .members
                .iter()
                .map(|&slot| view.spot(slot).presence as usize)
                .sum::<usize>();
            if let Condition::Inside(Area::Prism(prism)) = &rule.condition {
                sum += prism.up + usize::from(matches!(prism.ground, Ground::Circle { .. }));
            }
        }
        std::hint::black_box(sum);
    }

    pub(super) fn id(&self, index: u32) -> Option<RuleId> {
        self.ids[index as usize]
    }

    pub(super) fn is_virtual(&self, index: u32) -> bool {
        self.id(index).is_none() && !self.rule(index).members.is_empty()
    }

    /// Every rule that a caller made.
    pub(super) fn real(&self) -> impl Iterator<Item = (u32, &Rule)> {
        (0..)
            .zip(&self.rules)
            .filter(|&(index, _)| self.id(index).is_some())
    }

    pub(super) fn insert(&mut self, rule: Rule, id: Option<RuleId>) -> u32 {
        let Some(index) = self.free.pop() else {
            self.rules.push(rule);
            self.links.push(Links::default());
            self.ids.push(id);
            return self.rules.len() as u32 - 1;
        };
        (self.rules[index as usize], self.ids[index as usize]) = (rule, id);
        index
    }

    /// Frees the number of a rule that has no links.
    pub(super) fn release(&mut self, index: u32) {
        (self.rules[index as usize], self.ids[index as usize]) = (Rule::vacant(), None);
        self.free.push(index);
    }
}
