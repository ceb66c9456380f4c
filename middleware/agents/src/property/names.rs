//! The names of the properties, which every group knows, and patterns over them.

use std::collections::BTreeMap;

use rewarp_cache::Shared;
use serde::{Deserialize, Serialize};

use crate::VariableId;

/// For how many patterns a group remembers the matches.
const REMEMBERED: usize = 256;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Names {
    all: Shared<Vec<(String, VariableId)>>,
    matches: BTreeMap<String, Shared<Vec<VariableId>>>,
}

impl Names {
    pub fn new(all: Shared<Vec<(String, VariableId)>>) -> Self {
        Self { all, matches: BTreeMap::new() }
    }

    pub fn matching(&mut self, pattern: String) -> &[VariableId] {
        if self.matches.len() > REMEMBERED {
            self.matches.clear();
        }
        self.matches.entry(pattern).or_insert_with_key(|pattern| {
            let named = self.all.iter().filter(|(name, _)| fits(name, pattern));
            Shared::new(named.map(|&(_, id)| id).collect())
        })
    }
}

fn fits(name: &str, pattern: &str) -> bool {
    let Some((head, rest)) = pattern.split_once('*') else { return name == pattern };
    let (middle, tail) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name.strip_prefix(head).and_then(|name| name.strip_suffix(tail));
    let past = |text, part| Some(str::split_once(text, part)?.1);
    inner.and_then(|inner| middle.split('*').try_fold(inner, past)).is_some()
}

#[test]
fn a_star_stands_for_any_text() {
    for pattern in ["*", "**", "Agent1:State", "*:State", "Agent*", "A*1*S*e", "Agent1:*State"] {
        assert!(fits("Agent1:State", pattern), "{pattern}");
    }
    for pattern in ["", "Agent1", "*:Stat", "gent*", "Agent1:S*State", "*S*1*", "agent*"] {
        assert!(!fits("Agent1:State", pattern), "{pattern}");
    }
}
