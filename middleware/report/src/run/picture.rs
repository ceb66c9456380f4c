//! Draws a model's picture as SVG. All marks of one colour share a path, which keeps the file
//! small.

use std::fmt::Write;

use rewarp_model::picture::{Cells, Legend, Mark, Picture};

use crate::page::{Page, escaped};
use crate::text::number_text;

/// The length of the picture's longer side in SVG units. Positions are rounded to whole units.
const SIDE: f32 = 2_000.0;

pub fn add(page: &mut Page, picture: &Picture) {
    page.within("figure", &mut |page| {
        page.0 += &svg(picture);
        if !picture.marks.is_empty() {
            legend(page, &picture.legend, "dot");
        }
        picture.cells.iter().for_each(|cells| legend(page, &cells.legend, "square"));
        page.element("p", &picture.caption);
    });
}

fn svg(picture: &Picture) -> String {
    let [left, top, right, bottom] = picture.bounds;
    let scale = SIDE / (right - left).max(bottom - top);
    let (width, height) = ((right - left) * scale, (bottom - top) * scale);
    let at = |&Mark { position: [x, y], .. }: &Mark| {
        format!("{:.0} {:.0}", (x - left) * scale, (y - top) * scale)
    };
    let (radius, margin) = (picture.radius * scale, picture.radius * scale + 2.0);
    let ground = if picture.cells.is_some() { "#dfe2e7" } else { "#fff" };
    let mut svg = format!(
        r##"<svg class="world" role="img" aria-label="The final state" viewBox="-{margin} -{margin} {} {}"><rect width="{width}" height="{height}" fill="{ground}" stroke="#d5dae2" stroke-width="4"/>"##,
        width + 2.0 * margin,
        height + 2.0 * margin,
    );
    if let Some(cells) = &picture.cells {
        let [across, down] = [width / cells.size[0] as f32, height / cells.size[1] as f32];
        svg += &format!(
            r#"<g transform="scale({across} {down}) translate(0 .5)" shape-rendering="crispEdges">"#
        );
        svg += &(paths(&cells.legend, runs(cells)) + "</g>");
    }
    let ends = picture.edges.iter().map(|edge| edge.map(|mark| at(&picture.marks[mark as usize])));
    let edges: String = ends.map(|[from, to]| format!("M{from}L{to}")).collect();
    let mut dots = vec![String::new(); picture.legend.colours.len()];
    picture
        .marks
        .iter()
        .for_each(|mark| _ = write!(dots[usize::from(mark.shade)], "M{}h0", at(mark)));
    svg + &format!(
        r##"<path d="{edges}" stroke="#8892a0" stroke-opacity=".6" stroke-width="3"/><g stroke-linecap="round" stroke-width="{}">{}</g></svg>"##,
        2.0 * radius,
        paths(&picture.legend, dots),
    )
}

/// Run-length encodes the cells: for each colour, one horizontal stroke per run of adjacent cells.
fn runs(cells: &Cells) -> Vec<String> {
    let mut strokes = vec![String::new(); cells.legend.colours.len()];
    for (y, row) in cells.shades.as_bytes().chunks(cells.size[0].max(1) as usize).enumerate() {
        let mut x = 0;
        for run in row.chunk_by(u8::eq) {
            if let Some(stroke) = strokes.get_mut(usize::from(run[0].wrapping_sub(b'A'))) {
                _ = write!(stroke, "M{x} {y}h{}", run.len());
            }
            x += run.len();
        }
    }
    strokes
}

fn paths(legend: &Legend, strokes: Vec<String>) -> String {
    let path = |(colour, stroke): (&String, _)| {
        format!(r#"<path stroke="{}" d="{stroke}"/>"#, escaped(colour))
    };
    legend.colours.iter().zip(strokes).filter(|(_, stroke)| !stroke.is_empty()).map(path).collect()
}

fn legend(page: &mut Page, legend: &Legend, shape: &'static str) {
    page.within("div class=legend", &mut |page| {
        if let Some([low, high]) = legend.range {
            page.markup(if shape == "dot" { "<span>● " } else { "<span>■ " }).text(&legend.title);
            page.markup("</span><span>").text(&number_text(low));
            page.markup("<i class=ramp style=\"background:linear-gradient(90deg,");
            page.text(&legend.colours.join(","))
                .markup(")\"></i>")
                .text(&number_text(high))
                .markup("</span>");
        }
        for (kind, colour) in legend.kinds.iter().zip(&legend.colours) {
            page.markup("<span><i class=")
                .markup(shape)
                .markup(" style=\"background:")
                .text(colour);
            page.markup("\"></i>").text(kind).markup("</span>");
        }
    });
}
