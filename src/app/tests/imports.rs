//! The dialogs for instruments' exports and for a board's layout.

use super::*;
use crate::model::{Position, Xy};

fn strongest(user: &mut User) -> crate::analysis::hotspots::HotSpot {
    user.settles();
    user.app().desk.viewer.picture().unwrap().spots[0]
}

#[test]
fn numbered_exports_are_laid_out_and_their_trace_and_units_are_chosen() {
    let home = folder();
    let scan = home.path().join("tinysa");
    std::fs::create_dir(&scan).unwrap();
    for number in 1..=12 {
        let second = if number == 5 { -40 } else { -70 };
        std::fs::write(
            scan.join(format!("sa_{number}.csv")),
            format!("48.0,-80.0 {second}.0\n96.0,-81.0 -90.0\n"),
        )
        .unwrap();
    }
    let mut user = User::new(home.path());
    user.opens(&scan);
    user.sees("12 points over 15 mm by 10 mm");
    user.picks("Trace", "Trace 2");
    for choice in ["Rows, to and fro", "MHz", "dBm", "Open"] {
        user.clicks(choice);
    }
    user.goes_from_findings_to_scan();
    user.sees("67.0");
    let spot = strongest(&mut user);
    assert_eq!((spot.position.key(), spot.freq_hz), (Position::mm(15.0, 5.0, 0.0).key(), 48e6));
}

#[test]
fn gerber_files_stand_in_for_the_photo_and_name_the_parts() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&data("files/volts.csv"));
    user.goes_from_findings_to_scan();
    user.opens(&data("gerber"));
    user.sees("board-F_Cu.gbr: top copper");
    user.clicks("Import");
    user.until("the drawing", |window| window.state().desk.document.backdrops().front.is_some());
    assert_eq!(user.app().desk.document.board.faces.front.layout.part_near(Xy::mm(10.0, 7.0)), Some("U1"));
}

#[test]
fn a_vertical_section_is_mapped_in_its_plane() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&data("files/vertical-section.csv"));
    user.goes_from_findings_to_scan();
    user.sees("vertical section");
    user.sees("z mm");
    assert_eq!(strongest(&mut user).position.key(), Position::mm(0.0, 6.0, 6.0).key());
}

#[test]
fn a_bare_matrix_is_given_its_steps() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&crate::testing::data("files/bare-matrix.csv"));
    for choice in ["One matrix of values alone, with no coordinates", "dBm", "Frequency", "Open"] {
        user.clicks(choice);
    }
    user.goes_from_findings_to_scan();
    user.sees("77.0");
    assert_eq!(strongest(&mut user).position.key(), Position::mm(10.0, 5.0, 0.0).key());
}

#[test]
fn of_two_boards_the_one_that_is_chosen_is_imported() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&crate::testing::data("files/two-boards"));
    user.sees("several boards: 'keys', 'main'");
    user.sees("20 mm by 60 mm");
    user.picks("Which board", "main");
    user.sees("40 mm by 25 mm");
    user.clicks("Import");
    user.until("the outline", |window| {
        window.state().desk.document.board.faces.front.layout.outline.is_some()
    });
    let outline = user.app().desk.document.board.faces.front.layout.outline.unwrap();
    assert!(outline.max.distance_m(Xy::mm(40.0, 25.0)) < 1e-9);
}
