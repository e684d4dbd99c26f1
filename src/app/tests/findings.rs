//! From a scan in volts, without phase, to its sources and the test house's list.

use super::*;
use crate::app::desk::Tab;

/// An analyser's list of lines over a 40 MHz clock at (5, 5) mm and a weaker 125 MHz one at (25, 10) mm.
fn two_clocks(folder: &Path, name: &str, fix_db: f64) -> std::path::PathBuf {
    let mut table = String::from("x_mm,y_mm,z_mm,freq_hz,Vx_dbuv\n");
    for (fundamental_hz, at_mm, level) in [(40e6, [5.0, 5.0], 80.0), (125e6, [25.0, 10.0], 79.0 - fix_db)] {
        for point in 0..91 {
            let x_mm = 2.5 * f64::from(point % 13);
            let y_mm = 2.5 * f64::from(point / 13);
            let fall_db =
                30.0 * (1.0 + ((x_mm - at_mm[0]).powi(2) + (y_mm - at_mm[1]).powi(2)) / 25.0).log10();
            for harmonic in 1..=5 {
                let freq_hz = fundamental_hz * f64::from(harmonic);
                table += &format!("{x_mm},{y_mm},5,{freq_hz},{:.2}\n", level - fall_db);
            }
        }
    }
    let path = folder.join(name);
    std::fs::write(&path, table).unwrap();
    path
}

#[test]
fn an_opened_file_shows_its_sources_which_can_be_named_split_merged_and_mapped() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&two_clocks(home.path(), "board.csv", 0.0));
    user.sees("1. 125 MHz clock");
    user.sees("2. 40 MHz clock");
    user.sees("only against each other");

    user.clicks("Edit");
    user.clicks("Rename");
    user.types("Source's name", "MCU");
    user.sees("2. MCU");
    user.clicks("Edit");
    user.clicks_start("Split off a line");
    user.clicks("40 MHz");
    user.sees("3. Line at 40 MHz");
    user.clicks("Edit");
    user.clicks_start("Merge with");
    user.clicks("MCU");
    user.until("two sources", |window| window.query_by_label_contains("3. ").is_none());
    user.window.key_press_modifiers(Modifiers::COMMAND, Key::Z);
    user.sees("3. Line at 40 MHz");

    user.clicks("Its map");
    user.sees("Map: Line at 40 MHz");
    assert_eq!(user.app().desk.tab, Tab::Scan);
    let hottest = user.app().desk.viewer.picture().unwrap().spots[0].position;
    within(
        "the family's own hot spot, mm off",
        hottest.xy().distance_m(crate::model::Xy::mm(5.0, 5.0)) * 1e3,
        0.1,
    );
    user.clicks("Findings");
    user.clicks("Assume a typical loop");
    user.sees("the limit (");
    user.sees("assumed loop");
}

#[test]
fn a_failed_frequency_leads_the_findings_and_shows_what_a_fix_did() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&two_clocks(home.path(), "before.csv", 0.0));
    user.clicks("Failed frequencies");
    user.types("Type or paste rows", "120 43 40\n375 53 47\n700 50 47");
    user.clicks("Add them");
    user.sees("125 MHz clock, harmonic 3, at x 25, y 10");
    user.sees("Not among the scan's frequencies");

    let after = two_clocks(home.path(), "after.csv", 10.0);
    let placement = crate::app::opening::Placement::IntoProject;
    user.app().desk.file(crate::app::opening::FileCommand::Open { path: after, hints: None, placement });
    user.until("the second scan", |window| window.state().desk.document.scans.len() == 2);
    user.clicks("What to fix");
    user.sees("'before' is 10 dB louder than 'after'");
    user.clicks("They are two states");
    user.clicks("Failed frequencies");
    user.sees("-10.0 dB");
    user.sees("+4.0 dB");
    user.sees("assume that the far field changed as much");
    user.clicks("What to fix");
    user.sees("1. 40 MHz clock");
}

#[test]
fn a_pasted_report_is_shown_as_it_was_understood_before_it_is_used() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&two_clocks(home.path(), "board.csv", 0.0));
    user.clicks("Failed frequencies");
    user.types("Type or paste rows", "Freq. Read Level Level Limit Over Limit\n375.0 61.0 53.2 47.0 2.6");
    for text in ["6.2 dB over", "The levels are from 'Level'", "Line 2 does not add up"] {
        user.sees(text);
    }
    let rows = |user: &mut User| {
        let desk = &user.app().desk;
        desk.document.board.states.get(desk.state()).map_or(0, |state| state.failures.len())
    };
    assert_eq!(rows(&mut user), 0);
    user.clicks("Add them");
    user.sees("125 MHz clock, harmonic 3");
    assert_eq!(rows(&mut user), 1);
}
