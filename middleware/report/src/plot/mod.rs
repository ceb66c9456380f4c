//! Draws a plot as SVG. Text is always escaped, and points that an axis cannot show are left out.

mod axis;

use plotters::{coord::Shift, prelude::*};
use serde::Serialize;

use crate::text::{printable, shortened};
pub use axis::Axis;

const LEGEND_ROW: u32 = 18;
const MAX_LEGEND_ENTRIES: usize = 24;
const INK: RGBColor = RGBColor(70, 80, 95);
const FONT: &str = "sans-serif";
/// The palette of Okabe and Ito (Color Universal Design), which colour-blind readers can tell
/// apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

/// A chart of one or more series.
#[derive(Serialize)]
pub struct Plot {
    /// Part of the file's name, such as `number_text-3`.
    pub name: &'static str,
    /// The caption.
    pub title: String,
    /// The horizontal axis.
    pub x: Axis,
    /// The vertical axis.
    pub y: Axis,
    /// The height of a grey line, such as a speed-up of 1.
    pub baseline: Option<f64>,
    /// What is plotted.
    pub series: Vec<Series>,
}

/// One curve, or one set of bars.
#[derive(Serialize)]
pub struct Series {
    /// The entry in the legend. A series with an empty name has none.
    pub name: String,
    /// Each point's x and y.
    pub points: Vec<(f64, f64)>,
    /// An index into the palette. Related series share a colour and differ in `dashed`.
    #[serde(skip)]
    pub colour: usize,
    /// Whether the line is dashed.
    #[serde(skip)]
    pub dashed: bool,
}

/// How a plot is drawn.
pub(crate) struct Style {
    /// The width and height in pixels, not counting the legend.
    pub size: [u32; 2],
    pub has_title: bool,
    pub shape: Shape,
    /// For each series, the spread around its points, as `[x, least y, greatest y]`.
    pub spreads: Vec<Vec<[f64; 3]>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    /// A line, with its spread as a band. The other shapes show a spread as whiskers.
    Line,
    /// Dots joined by a line.
    Dots,
    /// Dots that no line joins.
    Scatter,
    /// Bars. Those of several named series stand side by side.
    Bars,
}

impl Default for Style {
    fn default() -> Self {
        Self { size: [360, 220], has_title: false, shape: Shape::Line, spreads: Vec::new() }
    }
}

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

impl Series {
    fn colour(&self) -> RGBColor {
        COLOURS[self.colour % COLOURS.len()]
    }
}

impl Plot {
    pub(crate) fn of(title: &str, x: Axis, y: Axis, points: Vec<(f64, f64)>) -> Self {
        let series = vec![Series { name: String::new(), points, colour: 0, dashed: false }];
        Self { name: "", title: title.into(), x, y, baseline: None, series }
    }

    /// The plot as a standalone SVG document, with its title.
    pub fn svg(&self) -> String {
        self.svg_with(&Style {
            size: [760, 440],
            has_title: true,
            shape: self.default_shape(),
            spreads: Vec::new(),
        })
    }

    /// Categories get bars, since a line between them would suggest values that do not exist.
    pub(crate) fn default_shape(&self) -> Shape {
        if self.x.has_names() { Shape::Bars } else { Shape::Dots }
    }

    pub(crate) fn svg_with(&self, style: &Style) -> String {
        let mut svg = String::new();
        self.draw(style, &mut svg).expect("drawing into a string cannot fail");
        svg
    }

    fn visible_points(&self, series: &Series) -> Vec<(f64, f64)> {
        series
            .points
            .iter()
            .copied()
            .filter(|&(x, y)| self.x.can_show(x) && self.y.can_show(y))
            .collect()
    }

    fn spread(&self, style: &Style, series: usize) -> Vec<[f64; 3]> {
        let can_show = |&[x, low, high]: &[f64; 3]| {
            self.x.can_show(x) && self.y.can_show(low) && self.y.can_show(high)
        };
        style.spreads.get(series).into_iter().flatten().copied().filter(can_show).collect()
    }

    fn draw(&self, style: &Style, svg: &mut String) -> Drawn {
        let [width, height] = style.size;
        let named: Vec<_> = self.series.iter().filter(|series| !series.name.is_empty()).collect();
        let named = if named.len() > MAX_LEGEND_ENTRIES { &[][..] } else { &named };
        let longest = named.iter().map(|it| it.name.chars().count()).max().unwrap_or(0);
        let columns = ((width - 20) / (44 + 6 * longest.min(200) as u32)).max(1);
        let legend_height = LEGEND_ROW * (named.len() as u32).div_ceil(columns);
        let page =
            SVGBackend::with_string(svg, (width, height + legend_height + 4)).into_drawing_area();
        page.fill(&WHITE)?;
        let (top, legend) = page.split_vertically(height);
        self.draw_chart(style, &top)?;

        let column_width = (width - 20) / columns;
        for (number, series) in (0..).zip(named) {
            let left = (14 + number % columns * column_width) as i32;
            let middle = (8 + number / columns * LEGEND_ROW) as i32;
            for (from, to) in if series.dashed { &[(0, 7), (12, 19)][..] } else { &[(0, 19)] } {
                let ends = [(left + from, middle), (left + to, middle)];
                legend.draw(&PathElement::new(ends, series.colour().stroke_width(2)))?;
            }
            let name = printable(&shortened(&series.name, column_width as usize / 6));
            legend.draw(&Text::new(
                name,
                (left + 25, middle - 5),
                (FONT, 14).into_font().color(&INK),
            ))?;
        }
        page.present()
    }

    fn draw_chart(&self, style: &Style, area: &DrawingArea<SVGBackend, Shift>) -> Drawn {
        let all: Vec<_> =
            self.series.iter().flat_map(|series| self.visible_points(series)).collect();
        let spreads: Vec<_> =
            (0..self.series.len()).map(|series| self.spread(style, series)).collect();
        let extremes = spreads.iter().flatten().flat_map(|&[_, low, high]| [low, high]);
        let ticks = style.size[1] as usize / 45 + 2;
        let x = self.x.scale(&mut all.iter().map(|point| point.0), style.size[0] as usize / 60);
        let y = self.y.scale(
            &mut all.iter().map(|point| point.1).chain(self.baseline).chain(extremes),
            ticks,
        );
        let across = x.range();
        let mut builder = ChartBuilder::on(area);
        if style.has_title {
            builder.caption(printable(&self.title), (FONT, 20));
        }
        let y_labels = 12 + 7 * y.longest_label() + if self.y.label().is_empty() { 0 } else { 18 };
        builder.margin(8).margin_right(18).x_label_area_size(36).y_label_area_size(y_labels);
        let mut chart = builder.build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .disable_x_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(RGBColor(232, 235, 240))
            .axis_style(RGBColor(180, 187, 197))
            .set_all_tick_mark_size(3)
            .label_style((FONT, 14).into_font().color(&INK))
            .x_desc(printable(self.x.label()))
            .y_desc(printable(self.y.label()))
            .draw()?;
        let baseline = self.baseline.map(|y| [(across.start, y), (across.end, y)]);
        chart.draw_series(baseline.map(|ends| PathElement::new(ends, RGBColor(170, 176, 186))))?;

        for (index, (series, spread)) in self.series.iter().zip(spreads).enumerate() {
            let (colour, points) = (series.colour(), self.visible_points(series));
            let stroke = colour.stroke_width(2);
            if style.shape == Shape::Bars {
                let (slot, slots) =
                    if series.name.is_empty() { (0, 1) } else { (index, self.series.len()) };
                let width = 0.6 / slots as f64;
                let bar = |&(x, y): &(f64, f64)| {
                    let left = x - 0.3 + width * slot as f64;
                    Rectangle::new([(left, y), (left + width, 0.0)], colour.filled())
                };
                chart.draw_series(points.iter().map(bar))?;
            } else if style.shape != Shape::Line || points.len() == 1 {
                chart.draw_series(points.iter().map(|&at| Circle::new(at, 3, colour.filled())))?;
            }
            if style.shape != Shape::Line {
                let ink = if style.shape == Shape::Bars { BLACK } else { colour };
                let whiskers = spread.iter().filter(|it| it[1] < it[2]);
                let ends = whiskers.map(|&[x, low, high]| [(x, low), (x, high)]);
                chart.draw_series(ends.clone().map(|ends| PathElement::new(ends, ink)))?;
                let cap = |at| EmptyElement::at(at) + PathElement::new([(-4, 0), (4, 0)], ink);
                chart.draw_series(ends.flatten().map(cap))?;
            } else if spread.iter().any(|it| it[1] < it[2]) {
                let (below, above) = (
                    spread.iter().map(|it| (it[0], it[1])),
                    spread.iter().map(|it| (it[0], it[2])),
                );
                chart.draw_series([Polygon::new(
                    below.chain(above.rev()).collect::<Vec<_>>(),
                    colour.mix(0.2),
                )])?;
            }
            match style.shape {
                Shape::Scatter | Shape::Bars => {}
                _ if series.dashed => {
                    _ = chart.draw_series(DashedLineSeries::new(points, 7, 5, stroke))?
                }
                _ => _ = chart.draw_series(LineSeries::new(points, stroke))?,
            }
        }
        Ok(())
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
    fn bars_of_one_name_stand_side_by_side_and_start_at_zero() {
        let series =
            |colour, y| Series { name: "n".into(), points: vec![(0.0, y)], colour, dashed: false };
        let plot = Plot::of("", Axis::names("", vec!["LW".into()]), Axis::linear(""), Vec::new());
        let svg = Plot { series: vec![series(0, 2.0), series(1, -1.0)], ..plot }.svg();
        let [up, down] = ["#0072B2", "#D55E00"].map(|fill| {
            let bar = svg.lines().find(|it| it.starts_with("<rect") && it.contains(fill)).unwrap();
            let mut numbers = bar.split('"').filter_map(|it| it.parse::<i32>().ok());
            [(); 4].map(|()| numbers.next().unwrap())
        });
        let [left, top, width, height] = up;
        assert_eq!([left + width, top + height], down[..2]);
        assert!(svg.contains("LW"));
    }

    #[test]
    fn any_range_can_be_drawn() {
        for [a, b] in
            [[1.0, 1.0], [1e18, 1e18 + 256.0], [0.0, 5e-324], [f64::MIN, f64::MAX], [-1e99, 1e99]]
        {
            for axis in [Axis::linear(""), Axis::fitted(""), Axis::padded(""), Axis::log("")] {
                assert!(
                    Plot::of("", axis.clone(), axis, vec![(a, a), (b, b)]).svg().len() < 20_000
                );
            }
        }
    }

    #[test]
    fn points_that_cannot_be_shown_are_left_out() {
        let points = [(0.0, 3.0), (1.0, 0.0), (f64::NAN, 1.0), (2.0, f64::INFINITY)];
        assert_eq!(svg("", &points).matches("<circle").count(), 1);
        assert_eq!(svg("", &[]).matches("<circle").count(), 0);
    }
}
