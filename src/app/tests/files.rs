//! Opening other people's files.

use super::*;

fn finds_the_worst_spot_over_the_background(scan: &Path, background: &Path) -> crate::model::Xy {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(scan);
    user.goes_from_findings_to_scan();
    user.settles();
    let raw = user.app().desk.viewer.picture().unwrap().spots[0].magnitude;
    user.clicks("File");
    user.clicks("Add a scan folder…");
    user.types("Path", background.to_str().unwrap());
    user.sees("Added");
    user.chooses_for(background.file_name().unwrap().to_str().unwrap(), "The board was off");
    user.until("the subtraction", |window| {
        let corrected = window.state().desk.viewer.corrected();
        corrected.is_some_and(|corrected| corrected.scan.provenance.transmitters_hz.is_some())
    });
    user.settles();
    // Where the background holds only noise, nothing is taken off.
    assert!(user.app().desk.viewer.picture().unwrap().spots[0].magnitude <= raw);
    user.app().desk.viewer.picture().unwrap().spots[0].position.xy()
}

#[test]
fn a_folder_opens_and_its_background_is_subtracted() {
    let files = folder();
    for (name, board) in [("board_dBuV", 1e4), ("room_dBuV", 0.0)] {
        std::fs::create_dir(files.path().join(name)).unwrap();
        for (x, y) in (0..5).flat_map(|x| (0..4).map(move |y| (x, y))) {
            // A broadcast station is loudest at one corner, and the board at x 3, y 2.
            let power = 1.0 + 1e5 * f64::from((x, y) == (0, 0)) + board * f64::from((x, y) == (3, 2));
            std::fs::write(
                files.path().join(format!("{name}/x{x}_y{y}.csv")),
                format!("# f[Hz], a[dB]\n1e8,{}\n2e8,0\n", 10.0 * power.log10()),
            )
            .unwrap();
        }
    }
    assert_eq!(
        finds_the_worst_spot_over_the_background(
            &files.path().join("board_dBuV"),
            &files.path().join("room_dBuV")
        ),
        crate::model::Xy::mm(3.0, 2.0)
    );
}

#[test]
#[ignore = "reads the public PCB scan"]
fn a_measured_scan_opens_and_its_background_is_subtracted() {
    let [scan, background] = ["RMS_dbuV", "background"]
        .map(|name| crate::testing::public(&format!("pcb-magnitude/SDI-MIPI-Bridge_P2_{name}")));
    assert!(
        crate::testing::open(&scan)
            .area()
            .unwrap()
            .contains(finds_the_worst_spot_over_the_background(&scan, &background))
    );
}

#[test]
fn a_folder_s_assumed_height_can_be_changed() {
    let home = folder();
    let scan = home.path().join("board_dBuV");
    std::fs::create_dir(&scan).unwrap();
    for name in ["x0_y0", "x0_y1", "x1_y0", "x1_y1"] {
        std::fs::write(scan.join(format!("{name}.csv")), "# f[Hz], a[dB]\n1e8,40\n2e8,0\n").unwrap();
    }
    let mut user = User::new(home.path());
    user.opens(&scan);
    user.sees("so z = 0 is assumed.");
    // The hot spots arrive above the button and change its id, which would lose the click.
    user.settles();
    user.clicks("Change what was assumed…");
    user.clicks("Height");
    user.clicks("Open");
    user.until("the height", |window| window.state().desk.entry().unwrap().raw.positions()[0].z_m == 5e-3);
    assert_eq!(user.app().desk.document.scans.len(), 1);
}

#[test]
fn a_table_without_a_header_is_asked_about_and_remembered() {
    let home = folder();
    let table = home.path().join("bare.txt");
    std::fs::write(&table, "0 0 5 40\n1 0 5 46\n0 1 5 41\n1 1 5 42\n").unwrap();
    let mut user = User::new(home.path());
    user.opens(&table);
    user.types("Column 4", "V_dbuv");
    user.clicks("Frequency");
    user.clicks("Open");
    user.goes_from_findings_to_scan();
    user.sees("46.0");
    drop(user);
    let mut user = User::new(home.path());
    user.opens(&table);
    user.clicks("Open");
    user.goes_from_findings_to_scan();
    user.sees("46.0");
    std::fs::write(&table, "x_mm,y_mm,z_mm,freq_hz,V_dbuv\n0,0,5,1e9,40\n1,0,5,1e9,oops\n").unwrap();
    user.opens(&table);
    user.sees("line 3: column 5: 'oops' is not a number");
}
