//! The report: one HTML file with nothing outside it, laid out for paper.

use super::patterns::Viewpoint;
use super::sheet::{Cell, Sheet, Table};
use super::svg::{Figure, Renderer};
use quick_xml::escape::escape;

/// Longer tables are cut; the window and the command line export them whole.
const MOST_ROWS: usize = 40;

pub fn page(title: &str, notes: &str, sheets: &[Sheet], renderer: &Renderer) -> String {
    let (title, style) = (escape(title), include_str!("../../assets/report.css"));
    let mut html = format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\
         <title>{title}</title><style>{style}</style></head><body>\n<h1>{title}</h1><p class=\"byline\">Near-field scan report, {}, by nearscan {}</p>\n",
        jiff::Timestamp::now().strftime("%Y-%m-%d"),
        env!("CARGO_PKG_VERSION")
    );
    if sheets.iter().any(|sheet| sheet.summary.simulated) {
        html += "<p class=\"simulated\">This report holds simulated data. It is not a measurement of a real board.</p>\n";
    }
    if !notes.trim().is_empty() {
        html += &format!("<section><h2>Notes</h2><p class=\"notes\">{}</p></section>\n", escape(notes));
    }
    html.extend(
        sheets.iter().map(|sheet| {
            section(sheet, &Renderer { simulated: sheet.summary.simulated, ..renderer.clone() })
        }),
    );
    html + "</body></html>\n"
}

fn section(sheet: &Sheet, renderer: &Renderer) -> String {
    let summary = &sheet.summary;
    let mut html = format!("<section><h2>{}</h2><dl>", escape(&summary.title));
    html.extend(
        summary
            .facts
            .iter()
            .map(|fact| format!("<dt>{}</dt><dd>{}</dd>", escape(&fact.label), escape(&fact.value))),
    );
    html += "</dl>";
    html.extend(
        summary.warnings.iter().map(|warning| format!("<p class=\"warning\">{}</p>", escape(&warning.text))),
    );
    let maps = sheet.maps.iter().cloned().map(Figure::Map);
    let figures = maps
        .chain(sheet.charts.iter().cloned().map(Figure::Chart))
        .chain(sheet.dome.clone().map(|dome| Figure::Dome(dome, Viewpoint::default())));
    html.extend(figures.map(|figure| format!("<figure>{}</figure>\n", renderer.svg(&figure))));
    html.extend(summary.tables.iter().map(table));
    html + "</section>\n"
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
