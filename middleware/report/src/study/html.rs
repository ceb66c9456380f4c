//! The HTML report of `reproduce`. Several studies may share an output folder, so each is one
//! `<article>` of the page, and writing one keeps the others.

use super::Report;
use crate::page::Page;
use crate::plot::Style;

const OPENING: &str = "<article id=\"";
const CLOSING: &str = "</article>\n";

/// Whether `html` is a page that [`with_study`] wrote.
pub fn holds_studies(html: &str) -> bool {
    html.contains(&format!("<main>\n{OPENING}"))
}

/// A page with this study first, and then the other studies of the `earlier` page.
pub fn with_study(
    earlier: &str,
    name: &str,
    paper: &str,
    report: &Report,
    quick: bool,
    command: &str,
) -> String {
    let mut page = Page::default();
    page.markup(OPENING).text(name).markup("\">\n");
    page.header("Reproduction", name, paper);
    if quick {
        page.element("p class=warning", "The scale is --quick, too small to judge the paper.");
    }
    let held = report.findings.iter().filter(|finding| finding.reproduced).count();
    page.section(
        &format!("Findings: {held} of {} reproduce", report.findings.len()),
        &mut |page| {
            for finding in &report.findings {
                page.markup("<div class=finding>").markup(match finding.reproduced {
                    true => "<b class=true>reproduces</b>",
                    false => "<b>does not reproduce</b>",
                });
                page.markup("<div>").text(&finding.claim).element("p", &finding.evidence);
                page.markup("</div></div>\n");
            }
        },
    );
    page.section("Figures", &mut |page| {
        page.within("div class=wide", &mut |page| {
            for plot in &report.plots {
                let style =
                    Style { shape: plot.default_shape(), size: [560, 320], ..Style::default() };
                page.plot(plot, &style);
            }
        });
    });
    page.section("The paper's numbers and ours", &mut |page| {
        for table in &report.tables {
            let (alignment, header, rows) = table.grid();
            page.element("h3", table.title());
            page.table(&alignment, &header.iter().map(String::as_str).collect::<Vec<_>>(), &rows);
        }
    });
    page.section("Method", &mut |page| {
        report.notes.iter().for_each(|note| page.element("p", note))
    });
    page.command(command, "Counts repeat exactly, and times depend on the machine.");
    page.markup(CLOSING);

    let (own, is_ours) = (format!("{name}\""), holds_studies(earlier));
    for article in earlier.split(OPENING).skip(1).filter(|it| is_ours && !it.starts_with(&own)) {
        page.markup(OPENING).0 += article.split(CLOSING).next().unwrap_or_default();
        page.markup(CLOSING);
    }
    page.finish("Reproductions")
}
