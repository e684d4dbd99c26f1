use super::*;
use crate::formats::curves;
use crate::report::sheet::{Cell, Table};

pub const CLEAN: &str = "x_mm,y_mm,z_mm,freq_hz,Hx_re,Hx_im\n0,0,5,1e9,0.5,-0.25\n2.5,0,5,1e9,1.5,2\n0,0,5,2e9,3,4\n2.5,0,5,2e9,0.001,0\n";

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let utf16 =
        |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let texts = [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "   "),
        CLEAN.to_uppercase(),
        CLEAN.replace('\n', ",a remark\n"),
        CLEAN.replace("_mm", "").replace("_hz", "").replacen('\n', "\nmm,mm,mm,Hz,A/m,A/m\n", 1),
        format!("Scan of board 7\n\n{}", CLEAN.replace('\n', "\n,,,,,\n")),
        CLEAN.replace('\n', ",\n"),
        "\"Frequency (GHz)\",\"X [cm]\",\"Y [cm]\",\"Z [cm]\",\"Re(Hx) [mA/m]\",\"Im(Hx) [mA/m]\"\n2,0.25,0,0.5,1,0\n1,0,0,0.5,500,-250\n2,0,0,0.5,3000,4000\n1,0.25,0,0.5,1500,2000".into(),
        "x_mm,y_mm,z_mm,Hx_re@1GHz,Hx_im@1GHz,Hx_im 2000 MHz,Hx_re 2000 MHz\n0,0,5,0.5,-0.25,4,3\n2.5,0,5,1.5,2,0,0.001".into(),
    ];
    let latin = [b"Pr\xfcfung 20 \xb0C\n", CLEAN.as_bytes()].concat();
    let encoded =
        [utf16(u16::to_le_bytes, &format!("\u{feff}{CLEAN}")), utf16(u16::to_be_bytes, CLEAN), latin];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_alike(&read("t.csv", bytes), &read("t.csv", CLEAN));
    }
    assert_alike(&crate::testing::open(&crate::testing::data("scan.xlsx")), &read("t.csv", CLEAN));
}

#[test]
fn levels_and_phases_are_converted() {
    let scan = read("t.csv", "x,y,Ey_dbuv_m,Ey_phase_deg,V_dbm\n1,2,120,90,0\n");
    holds(&scan, [1.0, 2.0, 0.0], Channel::Ey, 1e9, [0.0, 1.0]);
    holds(&scan, [1.0, 2.0, 0.0], Channel::V, 1e9, [0.223_607, 0.0]);
    holds(
        &read("t.csv", "x_mm,y_mm,100 MHz [dBuV],200 MHz [dBuV]\n1,2,60,80\n"),
        [1.0, 2.0, 0.0],
        Channel::V,
        2e8,
        [0.01, 0.0],
    );
    let matrix = TableHints { matrix: true, values: Some("Hz_dbua_m".into()), z_m: Some(3e-3), ..at_1_ghz() };
    for corner in ["", "y\\x"] {
        holds(
            &attempt("t.csv", format!("{corner},0,5,10\n1,20,20,20\n2,20,60,20\n"), &matrix).unwrap().scan,
            [5.0, 2.0, 3.0],
            Channel::Hz,
            1e9,
            [1e-3, 0.0],
        );
    }
}

#[test]
fn damage_and_ambiguity_are_named_with_their_line() {
    refuses("t.csv", CLEAN.replace("1.5", "1.5x"), "line 3: column 5: '1.5x'");
    refuses("t.csv", CLEAN.replace("0.5,", "oops,"), "line 2");
    refuses("t.csv", CLEAN.replace(",3,4", ",3"), "line 4: 5 values");
    refuses("t.csv", CLEAN.replace(",3,4", ",3,"), "line 4: only one half");
    refuses("t.csv", CLEAN.replace("0,0,5,2e9", "0,0,5,1e9"), "line 4: a second, different value");
    refuses("t.csv", "x;y;freq_hz;V_dbuv\n1,250;0;1e9;3\n", "thousands separator");
    refuses("t.csv", "x;y;freq_hz;V_dbuv\n1,5;0;1e9;3\n2;0;1e9;3.5\n", "line 3: the table mixes");
    refuses("t.csv", "x,y,freq_hz,V\n1,0,1e9,-30\n", "cannot be negative");
    refuses("t.csv", "x,y,freq_hz,Hx_dbuv_m\n1,0,1e9,3\n", "not a unit of Hx");
    asks_for("t.csv", "1 2 3 4\n", Unstated::Columns);
    refuses("t.csv", "", "no rows");
}

#[test]
fn a_line_number_is_right_far_into_a_long_file() {
    let rows: String = (0..60_000).map(|row| format!("{row},0,5,1000000000,0.123456,0.654321\n")).collect();
    let text = format!("\u{feff}x_mm,y_mm,z_mm,freq_hz,Hx_re,Hx_im\n{rows}1,1,5,1e9,bad,0");
    for end in ["\n", "\r\n", "\r"] {
        refuses("t.csv", text.replace('\n', end), "line 60002:");
        assert_eq!(read("t.csv", text.replace('\n', end).replace("bad", "1")).positions().len(), 60_001);
    }
}

#[test]
fn a_folder_of_touchstone_files_has_phase() {
    let files = Files::new();
    files.with("x1.5_y-2_z4.s2p", "# GHz S RI R 50\n1 0 0 0 0.1 0 0 0 0\n");
    files.with("x3_y-2_z4.s2p", "# GHz S RI R 50\n1 0 0 0.2 0 0 0 0 0\n");
    holds(&crate::testing::open(files.0.path()), [1.5, -2.0, 4.0], Channel::V, 1e9, [0.0, 0.022_360_7]);
}

#[test]
fn tables_against_frequency_keep_their_sign_and_unit() {
    let files = Files::new();
    let gain_db = |text: &str| {
        curves::read_chain_part(&files.with("c.csv", text)).map(|part| {
            crate::model::units::db(crate::model::probe::chain_gain(&[part.value], 1e8).unwrap().norm())
                .round()
        })
    };
    assert_eq!(gain_db("Frequency (MHz);Loss (dB)\n100;3,0\n200;4,5").unwrap(), -3.0);
    assert_eq!(gain_db("GHz\tGain dB\n0.1\t20\n0.2\t19").unwrap(), 20.0);
    assert!(gain_db("MHz,dB\n100,3\n").is_err() && gain_db("Frequency,Loss\n100,3\n").is_err());
    let limit = curves::read_limit(&files.with("l.csv", "MHz,dBuV/m\n10,60\n100,40\n100,50\n1000,50\n"), 3.0)
        .unwrap();
    assert!(
        [(31.62e6, 50.0), (1e8, 40.0), (5e8, 50.0)].iter().all(|(f, level)| (limit
            .value
            .dbuv_m(*f, 3.0)
            .unwrap()
            - level)
            .abs()
            < 0.1)
    );
}

#[test]
fn names_stay_text_in_a_spreadsheet() {
    let files = Files::new();
    Table::new("t", &["Name", "dB"], [vec![Cell::text("=cmd|'x',y"), Cell::number(-3.0, 1)]])
        .write_csv(&files.path("t.csv"), false)
        .unwrap();
    assert!(std::fs::read_to_string(files.path("t.csv")).unwrap().ends_with("\"'=cmd|'x',y\",-3.0\n"));
}

#[test]
#[ignore = "reads the public factor tables"]
fn public_factor_tables_read_correctly() {
    let factor =
        curves::read(&crate::testing::public("factors/antenna_factor.csv"), &TableHints::default(), |_| true)
            .unwrap();
    assert_eq!(
        (factor.curve.points().len(), factor.curve.points()[3].freq_hz, factor.curve.points()[3].db),
        (6, 350e6, 14.2)
    );
    assert_eq!(
        crate::analysis::calibrate::formula::FactorUnit::named_in(&factor.heading).unwrap().symbol(),
        "dB/m"
    );
    let cable = curves::read_chain_part(&crate::testing::public("factors/cable_loss.csv")).unwrap();
    assert!(
        (crate::model::units::db(crate::model::probe::chain_gain(&[cable.value], 5e8).unwrap().norm())
            + 0.44)
            .abs()
            < 1e-9
    );
}
