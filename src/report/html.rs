//! The report: one HTML file with nothing outside it, laid out for paper.

use super::figure::Map;
use super::patterns::Viewpoint;
use super::sheet::{CHECKLIST, Card, Cell, Fact, Sheet, Table};
use super::svg::{Figure, Renderer};
use crate::model::gap::Gap;
use quick_xml::escape::escape;

/// Longer tables are cut; the window and the command line export them whole.
const MOST_ROWS: usize = 40;

/// What the report says of itself.
pub struct Heading<'a> {
    pub title: &'a str,
    pub author: &'a str,
    pub notes: &'a str,
}

/// The notes follow the first sheet, which is the first page.
pub fn page(heading: &Heading, sheets: &[Sheet], renderer: &Renderer) -> String {
    let title = escape(heading.title);
    let style = include_str!("../../assets/report.css");
    let mut html = format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\
         <title>{title}</title><style>{style}</style></head><body>\n<h1>{title}</h1><p class=\"byline\">{}</p>\n",
        escape(byline(heading.author))
    );
    if sheets.iter().any(|sheet| sheet.summary.simulated) {
        html += "<p class=\"simulated\">This report holds simulated data. It is not a measurement of a real board.</p>\n";
    }
    for (index, sheet) in sheets.iter().enumerate() {
        html += &section(sheet, &Renderer { simulated: sheet.summary.simulated, ..renderer.clone() });
        if index == 0 && !heading.notes.trim().is_empty() {
            html += &titled("Notes", vec![format!("<p class=\"notes\">{}</p>", escape(heading.notes))]);
        }
    }
    html + "</body></html>\n"
}

fn byline(author: &str) -> String {
    let date = jiff::Timestamp::now().strftime("%Y-%m-%d");
    let by = if author.trim().is_empty() { String::new() } else { format!(" by {}", author.trim()) };
    format!("Near-field scan report{by}, {date}, made with nearscan {}", env!("CARGO_PKG_VERSION"))
}

/// The heading is boxed with its first block, since not every browser obeys `break-after: avoid`.
fn titled(title: &str, blocks: Vec<String>) -> String {
    let mut blocks = blocks.into_iter().filter(|block| !block.is_empty());
    let first = blocks.next().unwrap_or_default();
    let rest: String = blocks.collect();
    format!("<section><div class=\"opening\"><h2>{}</h2>{first}</div>{rest}</section>\n", escape(title))
}

fn facts(facts: &[Fact]) -> String {
    let row = |fact: &Fact| format!("<dt>{}</dt><dd>{}</dd>", escape(&fact.label), escape(&fact.value));
    let rows: String = facts.iter().map(row).collect();
    if rows.is_empty() { rows } else { format!("<dl>{rows}</dl>") }
}

fn checklist(gaps: &[Gap]) -> String {
    let item = |gap: &Gap| {
        let standing =
            if gap.is_vouched { format!("Vouched for: {}.", gap.kind.vouching()) } else { "Open.".into() };
        format!("<li>{} <b>{standing}</b></li>", escape(&gap.finding))
    };
    let items: String = gaps.iter().map(item).collect();
    if items.is_empty() { items } else { format!("<h3>{CHECKLIST}</h3><ul>{items}</ul>") }
}

fn card(card: &Card, crop: Option<&Map>, renderer: &Renderer) -> String {
    let picture = crop.map(|crop| renderer.thumbnail(crop)).unwrap_or_default();
    format!(
        "<div class=\"card\">{picture}<div><h3>{}</h3>{}</div></div>\n",
        escape(&card.title),
        facts(&card.facts)
    )
}

fn section(sheet: &Sheet, renderer: &Renderer) -> String {
    let summary = &sheet.summary;
    let mut blocks = vec![facts(&summary.facts), checklist(&summary.gaps)];
    for warning in &summary.warnings {
        blocks.push(format!("<p class=\"warning\">{}</p>", escape(&warning.text)));
    }
    for (index, own) in summary.cards.iter().enumerate() {
        blocks.push(card(own, sheet.crops.get(index), renderer));
    }
    let mut figures: Vec<Figure> = sheet.maps.iter().cloned().map(Figure::Map).collect();
    figures.extend(sheet.charts.iter().cloned().map(Figure::Chart));
    figures.extend(sheet.dome.clone().map(|dome| Figure::Dome(dome, Viewpoint::default())));
    blocks.extend(figures.iter().map(|figure| format!("<figure>{}</figure>\n", renderer.svg(figure))));
    blocks.extend(summary.tables.iter().map(table));
    titled(&summary.title, blocks)
}

fn table(table: &Table) -> String {
    let class = |column: usize| {
        if let Some(Cell::Number(_)) = table.rows.first().map(|row| &row[column]) {
            " class=\"number\""
        } else {
            ""
        }
    };
    let cut = if table.rows.len() > MOST_ROWS {
        format!(" (the first {MOST_ROWS} of {})", table.rows.len())
    } else {
        String::new()
    };
    let mut html = format!("<table><caption>{}{cut}</caption><thead><tr>", escape(&table.title));
    html.extend(
        table
            .headings
            .iter()
            .enumerate()
            .map(|(column, heading)| format!("<th{}>{}</th>", class(column), escape(heading))),
    );
    html += "</tr></thead><tbody>";
    for row in table.rows.iter().take(MOST_ROWS) {
        let cells: String = row
            .iter()
            .enumerate()
            .map(|(column, cell)| format!("<td{}>{}</td>", class(column), escape(cell.shown())))
            .collect();
        html += &format!("<tr>{cells}</tr>\n");
    }
    html + "</tbody></table>\n"
}
