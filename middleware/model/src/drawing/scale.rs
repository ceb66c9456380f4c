//! How values become colours.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

/// A cell's colour is stored as a letter from A to Z.
const MAX_COLOURS: usize = 26;
/// The colours of kinds. The first seven are the palette of Okabe and Ito (Color Universal Design),
/// which colour-blind readers can tell apart.
const KINDS: [u32; 12] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0xf0e442, 0x444444, 0x882255,
    0x999933, 0x332288, 0xaaaaaa,
];
/// Marks are cold and dark and cells warm and pale, so that each shows against the other.
pub(super) const MARK_RAMP: [u32; 4] = [0x5ec4c9, 0x2c7fb8, 0x3b2d8f, 0x1d0b33];
pub(super) const CELL_RAMP: [u32; 3] = [0xfdfbf3, 0xf8dd9a, 0xe9a23b];

/// What the colours of marks or cells stand for.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Scale {
    title: String,
    kinds: Option<Vec<String>>,
    range: Option<[f64; 2]>,
    colours: Vec<u32>,
}

/// A [`Scale`] resolved to the colours of one picture.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Legend {
    /// What the colours measure. It may be empty.
    pub title: String,
    /// Each as `#rrggbb`; there are 1 to 26.
    pub colours: Vec<String>,
    /// One for each colour, or none if they measure a quantity.
    pub kinds: Vec<String>,
    /// That quantity at the first colour and at the last.
    pub range: Option<[f64; 2]>,
}

impl Scale {
    /// Values are a quantity, from the least that is drawn to the greatest.
    pub fn quantity(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    /// Values are indices into these names. After 26 kinds the colours repeat.
    pub fn kinds(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { kinds: Some(names.into_iter().map(Into::into).collect()), ..Self::default() }
    }

    /// Fixes a quantity's range, so that a colour means the same in every picture.
    pub fn range(self, range: RangeInclusive<f64>) -> Self {
        Self { range: Some([*range.start(), *range.end()]), ..self }
    }

    /// Sets the colours, as in `0xff8800`: one for each kind, or the stops of a quantity's
    /// gradient.
    pub fn colours(self, colours: impl Into<Vec<u32>>) -> Self {
        Self { colours: colours.into(), ..self }
    }

    pub(super) fn has_kinds(&self) -> bool {
        self.kinds.is_some()
    }

    /// A value as a named property.
    pub(super) fn property(&self, value: f64) -> (&'static str, serde_json::Value) {
        match &self.kinds {
            Some(kinds) => ("kind", kinds.get(value as usize).cloned().into()),
            None => ("value", value.into()),
        }
    }

    pub(super) fn legend(&self, values: &mut dyn Iterator<Item = f64>, ramp: &[u32]) -> Legend {
        let (title, text) =
            (self.title.clone(), |colour: u32| format!("#{:06x}", colour & 0xffffff));
        if let Some(kinds) = &self.kinds {
            let kinds: Vec<_> = kinds.iter().take(MAX_COLOURS).cloned().collect();
            let colours = (0..kinds.len().max(1)).map(|kind| {
                let (first, round) = (KINDS[kind % KINDS.len()], kind / KINDS.len());
                let paler = blend(first, 0xffffff, round as f64 * 0.4);
                text(self.colours.get(kind).copied().unwrap_or(paler))
            });
            return Legend { title, colours: colours.collect(), kinds, range: None };
        }
        let fitted = || {
            let values = values.filter(|value| value.is_finite()).map(|value| [value; 2]);
            values.reduce(|[least, most], [value, _]| [least.min(value), most.max(value)])
        };
        let range =
            self.range.filter(|range| range.iter().all(|it| it.is_finite())).or_else(fitted);
        let stops = if self.colours.is_empty() { ramp } else { &self.colours };
        let colours = (0..MAX_COLOURS).map(|step| {
            let along = (step * (stops.len() - 1)) as f64 / (MAX_COLOURS - 1) as f64;
            text(blend(stops[along as usize], stops[along.ceil() as usize], along.fract()))
        });
        Legend {
            title,
            colours: colours.collect(),
            kinds: Vec::new(),
            range: range.or(Some([0.0; 2])),
        }
    }
}

impl Legend {
    /// The index of a value's colour.
    pub(super) fn shade(&self, value: f64) -> u8 {
        let last = (self.colours.len() - 1) as f64;
        match self.range {
            Some([low, high]) => {
                (((value - low) / (high - low)).clamp(0.0, 1.0) * last).round() as u8
            }
            None => (value as usize % self.colours.len()) as u8,
        }
    }
}

fn blend(from: u32, to: u32, share: f64) -> u32 {
    let channel = |shift: u32| {
        let [from, to] = [from, to].map(|colour| f64::from(colour >> shift & 0xff));
        ((from + (to - from) * share).round() as u32) << shift
    };
    channel(16) | channel(8) | channel(0)
}
