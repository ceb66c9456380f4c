//! Settings, checked and resolved: each block's choices, and the budget divided into partitions.
//!
//! The partitions' budgets never add up to more than the whole.

use std::collections::BTreeSet;

use crate::block::{self, Block, KNOWN};
use crate::{BlockSettings, Mode, Settings, SettingsError};

/// Whose entries a partition holds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Owner {
    /// A named cache, or the main one.
    Cache(Option<String>),
    /// The block or blocks that the settings give a budget under this name.
    Block(String),
}

/// What applies to one block.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Choice {
    pub mode: Mode,
    /// In nanoseconds.
    pub threshold: f32,
    pub capacity: usize,
    /// An index into [`Plan::partitions`].
    pub partition: usize,
}

pub(crate) struct Plan {
    pub settings: Settings,
    pub partitions: Vec<(Owner, usize)>,
}

impl Plan {
    pub fn new(settings: Settings) -> Result<Self, SettingsError> {
        if !(0.0..=1.0).contains(&settings.verify) {
            return Err(SettingsError::VerifyShare(settings.verify));
        }
        let is_known = |name: &&String| KNOWN.iter().any(|(path, _)| block::means(name, path));
        if let Some(name) = settings.blocks.keys().find(|name| !is_known(name)) {
            let known = block::known_blocks();
            return Err(SettingsError::UnknownBlock { name: name.clone(), known });
        }
        let named: BTreeSet<_> =
            settings.blocks.values().filter_map(|b| b.cache.as_ref()).collect();
        if let Some(name) = settings.caches.keys().find(|name| !named.contains(name)) {
            return Err(SettingsError::UnusedCache(name.clone()));
        }

        let caches: Vec<_> = [None].into_iter().chain(named.into_iter().map(Some)).collect();
        let asked = |name: &Option<&String>| settings.caches.get((*name)?)?.budget;
        let budgets = divide(settings.budget, caches.iter().map(asked).collect());
        let mut partitions = Vec::new();
        for (cache, budget) in caches.into_iter().zip(budgets) {
            let mut owners = vec![(Owner::Cache(cache.cloned()), None)];
            for (name, block) in &settings.blocks {
                if block.budget.is_some() && block.cache.as_ref() == cache {
                    owners.push((Owner::Block(name.clone()), block.budget));
                }
            }
            let (owners, asked): (Vec<_>, _) = owners.into_iter().unzip();
            partitions.extend(owners.into_iter().zip(divide(budget, asked)));
        }
        Ok(Self { settings, partitions })
    }

    pub fn choice(&self, block: &Block) -> Choice {
        let path = block.path();
        let blocks = self.settings.blocks.iter();
        let mut applying: Vec<(&String, &BlockSettings)> =
            blocks.filter(|(name, _)| block::means(name, &path)).collect();
        // The name that gives more of the path wins.
        applying.sort_by_key(|(name, _)| std::cmp::Reverse(name.len()));
        let owner = applying.iter().find_map(|(name, block)| match block.budget {
            Some(_) => Some(Owner::Block((*name).clone())),
            None => block.cache.is_some().then(|| Owner::Cache(block.cache.clone())),
        });
        let threshold = applying.iter().find_map(|(_, block)| block.threshold);
        let partition = self.partitions.iter().position(|(it, _)| Some(it) == owner.as_ref());
        Choice {
            mode: applying.iter().find_map(|(_, block)| block.mode).unwrap_or(self.settings.mode),
            threshold: threshold.unwrap_or_default().as_nanos() as f32,
            capacity: applying.iter().find_map(|(_, block)| block.capacity).unwrap_or(0),
            partition: partition.unwrap_or(0),
        }
    }
}

/// Gives each what it asks for, and those who do not ask equal shares of the rest. If that would
/// leave them less than an eighth, all requests shrink in proportion.
fn divide(budget: usize, asked: Vec<Option<usize>>) -> Vec<usize> {
    let total: u128 = asked.iter().flatten().map(|&bytes| bytes as u128).sum();
    let granted = total.min((budget - budget / 8) as u128);
    let others = asked.iter().filter(|bytes| bytes.is_none()).count();
    let share = |bytes: Option<usize>| match bytes {
        Some(bytes) => (bytes as u128 * granted / total.max(1)) as usize,
        None => (budget - granted as usize) / others,
    };
    asked.into_iter().map(share).collect()
}
