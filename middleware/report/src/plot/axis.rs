//! A plot's axes: their ranges, and their ticks at round numbers or at category names.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use serde::Serialize;

use crate::text::{printable, shortened};

/// Larger values are not drawn, since computing their ticks would overflow.
const LARGEST: f64 = 1e100;

/// One axis of a plot, with its label and its kind of scale.
#[derive(Clone, Serialize)]
pub struct Axis {
    label: String,
    logarithmic: bool,
    #[serde(rename = "names", skip_serializing_if = "Extent::is_numeric")]
    extent: Extent,
}

#[derive(Clone, Serialize)]
#[serde(untagged)]
enum Extent {
    WithZero,
    /// Fitted to the values, with this fraction of their range as a margin at each end.
    Fitted(f64),
    /// Categories, placed at 0, 1 and so on.
    Names(Vec<String>),
}

impl Extent {
    fn is_numeric(&self) -> bool {
        !matches!(self, Self::Names(_))
    }
}

impl Axis {
    /// An axis that includes zero.
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), logarithmic: false, extent: Extent::WithZero }
    }

    /// A logarithmic axis.
    pub fn log(label: impl Into<String>) -> Self {
        Self { logarithmic: true, ..Self::linear(label) }
    }

    pub(crate) fn fitted(label: &str) -> Self {
        Self { extent: Extent::Fitted(0.0), ..Self::linear(label) }
    }

    pub(crate) fn padded(label: &str) -> Self {
        Self { extent: Extent::Fitted(0.06), ..Self::linear(label) }
    }

    /// An axis of categories, which are at 0, 1 and so on.
    pub fn names(label: &str, names: Vec<String>) -> Self {
        Self { extent: Extent::Names(names), ..Self::linear(label) }
    }

    pub(crate) fn has_names(&self) -> bool {
        !self.extent.is_numeric()
    }

    pub(crate) fn label(&self) -> &str {
        &self.label
    }

    pub(crate) fn can_show(&self, value: f64) -> bool {
        value.abs() < LARGEST && (value > 1.0 / LARGEST || !self.logarithmic)
    }

    pub(crate) fn scale(&self, values: &mut dyn Iterator<Item = f64>, ticks: usize) -> Scale {
        let ends = values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = ends.unwrap_or((1.0, 1.0));
        let size = low.abs().max(high.abs());
        let range = match &self.extent {
            Extent::Names(names) => -0.5..names.len() as f64 - 0.5,
            _ if self.logarithmic => low / 1.2..high * 1.2,
            _ if size < 1.0 / LARGEST => 0.0..1.0,
            Extent::Fitted(margin) if high - low > 1e-9 * size => {
                low - margin * (high - low)..high + margin * (high - low)
            }
            _ => 1.04 * low.min(0.0)..1.04 * high.max(0.0),
        };
        Scale { range, ticks, axis: self.clone() }
    }
}

/// An axis fitted to its values.
pub(crate) struct Scale {
    range: Range<f64>,
    ticks: usize,
    axis: Axis,
}

impl Scale {
    pub fn longest_label(&self) -> u32 {
        self.key_points(0).iter().map(|tick| self.format_ext(tick).len() as u32).max().unwrap_or(1)
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, pixels: (i32, i32)) -> i32 {
        let warp = |value: f64| if self.axis.logarithmic { value.ln() } else { value };
        RangedCoordf64::from(warp(self.range.start)..warp(self.range.end))
            .map(&warp(*value), pixels)
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        let Range { start, end } = self.range;
        if let Extent::Names(names) = &self.axis.extent {
            return (0..names.len()).step_by(names.len() / 14 + 1).map(|at| at as f64).collect();
        } else if !self.axis.logarithmic || end < 8.0 * start {
            return RangedCoordf64::from(start..end).key_points(self.ticks);
        }
        let (first, last) = (start.log10().floor() as i32, end.log10().ceil() as i32);
        let has_room = 3.0 * (end / start).log10() < self.ticks as f64 + 2.0;
        let steps: &[f64] = if has_room { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let decades = (first..=last).step_by((last - first) as usize / 12 + 1);
        let ticks = decades.flat_map(|decade| steps.iter().map(move |it| it * 10f64.powi(decade)));
        ticks.filter(|tick| self.range.contains(tick)).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, &value: &f64) -> String {
        if let Extent::Names(names) = &self.axis.extent {
            let name = names.get(value as usize).map_or("", String::as_str);
            // A name may be a path, and then its last part is what tells it from the others.
            let name = name.rsplit('/').next().unwrap_or(name);
            return printable(&shortened(name, (48 / names.len()).max(4)));
        }
        // Twelve digits hide floating-point error, such as a tick at 0.30000000000000004.
        let round = |value: f64| format!("{value:.11e}").parse().unwrap_or(value);
        match value.abs() {
            size if size < 1e-9 * (self.range.end - self.range.start) && !self.axis.logarithmic => {
                "0".into()
            }
            1e-3..1e5 if self.range.end < 1e5 || self.axis.logarithmic => round(value).to_string(),
            1e-3..1e3 => round(value).to_string(),
            1e3..1e6 => format!("{}k", round(value / 1e3)),
            1e6..1e9 => format!("{}M", round(value / 1e6)),
            1e9..1e12 => format!("{}G", round(value / 1e9)),
            _ => format!("{:e}", round(value)),
        }
    }
}
