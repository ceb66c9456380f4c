//! A line plot as SVG. Any text stays text, and points that an axis cannot show are left out.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use serde::Serialize;

const WIDTH: u32 = 760;
const CHART_HEIGHT: u32 = 440;
const LEGEND_ROW: u32 = 20;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

#[derive(Serialize)]
pub struct Plot {
    /// Part of the file's name, such as `figure-3`.
    pub name: &'static str,
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    /// The height of a grey line, such as a speed-up of 1.
    pub baseline: Option<f64>,
    pub series: Vec<Series>,
}

#[derive(Serialize)]
pub struct Axis {
    label: String,
    logarithmic: bool,
}

#[derive(Serialize)]
pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
    /// Series that belong together share a number, and differ in `dashed`.
    #[serde(skip)]
    pub colour: usize,
    #[serde(skip)]
    pub dashed: bool,
}

impl Axis {
    /// An axis that includes zero.
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), logarithmic: false }
    }

    pub fn log(label: impl Into<String>) -> Self {
        Self { label: label.into(), logarithmic: true }
    }

    fn shows(&self, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.logarithmic)
    }

    fn scale(&self, values: impl Iterator<Item = f64> + Clone) -> Scale {
        let low = values.clone().reduce(f64::min).unwrap_or(1.0);
        let high = values.reduce(f64::max).unwrap_or(1.0);
        let range = match self.logarithmic {
            true => low / 1.2..high * 1.2,
            false if low == 0.0 && high == 0.0 => 0.0..1.0,
            false => 1.04 * low.min(0.0)..1.04 * high.max(0.0),
        };
        Scale { range, logarithmic: self.logarithmic }
    }
}

/// Either kind of axis as one type, with ticks at round numbers.
struct Scale {
    range: Range<f64>,
    logarithmic: bool,
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, pixels: (i32, i32)) -> i32 {
        let warp = |value: f64| if self.logarithmic { value.ln() } else { value };
        RangedCoordf64::from(warp(self.range.start)..warp(self.range.end))
            .map(&warp(*value), pixels)
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        let Range { start, end } = self.range;
        if !self.logarithmic || end < 8.0 * start {
            return RangedCoordf64::from(start..end).key_points(9);
        }
        let steps: &[f64] = if end < 2e4 * start { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let decades = start.log10().floor() as i32..=end.log10().ceil() as i32;
        let ticks = decades.flat_map(|decade| steps.iter().map(move |it| it * 10f64.powi(decade)));
        ticks.filter(|tick| self.range.contains(tick)).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format(value: &f64) -> String {
        // Single precision rounds the error of the ticks' arithmetic away.
        match *value as f32 {
            short if short == 0.0 || (1e-3..1e6).contains(&short.abs()) => short.to_string(),
            short => format!("{short:e}"),
        }
    }
}

/// The backend escapes markup, but XML has no way to write these characters.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

impl Plot {
    pub fn svg(&self) -> String {
        let mut svg = String::new();
        self.draw(&mut svg).expect("drawing into a string cannot fail");
        svg
    }

    fn shown(&self, series: &Series) -> Vec<(f64, f64)> {
        series.points.iter().copied().filter(|&(x, y)| self.x.shows(x) && self.y.shows(y)).collect()
    }

    fn draw(&self, svg: &mut String) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        let height = CHART_HEIGHT + LEGEND_ROW * (self.series.len().div_ceil(2) as u32 + 1);
        let page = SVGBackend::with_string(svg, (WIDTH, height)).into_drawing_area();
        page.fill(&WHITE)?;
        let (top, legend) = page.split_vertically(CHART_HEIGHT);

        let all: Vec<_> = self.series.iter().flat_map(|series| self.shown(series)).collect();
        let x = self.x.scale(all.iter().map(|point| point.0));
        let y = self.y.scale(all.iter().map(|point| point.1).chain(self.baseline));
        let baseline = self.baseline.map(|y| [(x.range.start, y), (x.range.end, y)]);
        let mut chart = ChartBuilder::on(&top)
            .caption(printable(&self.title), (FONT, 20))
            .margin(14)
            .x_label_area_size(46)
            .y_label_area_size(68)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(RGBColor(228, 228, 228))
            .label_style((FONT, 15))
            .axis_desc_style((FONT, 17))
            .x_desc(printable(&self.x.label))
            .y_desc(printable(&self.y.label))
            .draw()?;
        let grey = RGBColor(130, 130, 130).stroke_width(1);
        chart.draw_series(baseline.map(|ends| PathElement::new(ends, grey)))?;

        for (number, series) in (0..).zip(&self.series) {
            let colour = COLOURS[series.colour % COLOURS.len()];
            let (points, stroke) = (self.shown(series), colour.stroke_width(2));
            chart.draw_series(points.iter().map(|&at| Circle::new(at, 2, colour.filled())))?;
            let left = 40 + number % 2 * (WIDTH as i32 / 2 - 20);
            let middle = 10 + number / 2 * LEGEND_ROW as i32;
            let pieces: &[_] = if series.dashed {
                chart.draw_series(DashedLineSeries::new(points, 7, 5, stroke))?;
                &[(0, 7), (12, 19), (24, 31)]
            } else {
                chart.draw_series(LineSeries::new(points, stroke))?;
                &[(0, 31)]
            };
            for (from, to) in pieces {
                legend.draw(&PathElement::new(
                    [(left + from, middle), (left + to, middle)],
                    stroke,
                ))?;
            }
            legend.draw(&Text::new(
                printable(&series.name),
                (left + 38, middle - 5),
                (FONT, 15),
            ))?;
        }
        page.present()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn svg(text: &str, points: &[(f64, f64)]) -> String {
        let series = Series { name: text.into(), points: points.into(), colour: 9, dashed: true };
        let (x, y) = (Axis::linear(text), Axis::log(text));
        Plot { name: "", title: text.into(), x, y, baseline: None, series: vec![series] }.svg()
    }

    #[test]
    fn text_stays_text() {
        let svg = svg("</text><script>&\u{1}", &[(1.0, 1.0)]);
        assert_eq!(svg.matches("&lt;/text&gt;&lt;script&gt;&amp;").count(), 4);
        assert!(!svg.contains("<script") && !svg.contains('\u{1}'));
    }

    #[test]
    fn points_that_cannot_be_shown_are_left_out() {
        let points = [(0.0, 3.0), (1.0, 0.0), (f64::NAN, 1.0), (2.0, f64::INFINITY)];
        assert_eq!(svg("", &points).matches("<circle").count(), 1);
        assert_eq!(svg("", &[]).matches("<circle").count(), 0);
    }
}
