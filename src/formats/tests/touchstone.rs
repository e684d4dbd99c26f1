use super::*;
use crate::formats::touchstone::{self, Network};
use crate::model::units::db;
use proptest::prelude::*;

pub const TWO_PORT: &str = "! a note\n  # mhz s db r 50\n000100 -20 0 -6 90 -60 0 -20 0\n200 -20 0 -12 180 -60 0 -20 0 ! more\n100 1.5 0.3 10 0.4\n";

fn network(name: &str, text: &str) -> Result<Network> {
    touchstone::read(&Files::new().with(name, text))
}

#[test]
fn s21_is_the_second_pair_and_noise_data_is_passed_over() {
    let found = network("a.S2P", TWO_PORT).unwrap();
    assert_eq!(found.freqs_hz, [1e8, 2e8]);
    assert!((found.transmission().next().unwrap() - Phasor::new(0.0, 0.501_19)).norm() < 1e-5);
    let newer = network(
        "a.s2p",
        "[Version] 2.0\n# Hz S RI\n[Two-Port Data Order] 12_21\n[Network Data]\n5 0 0 1 0 2 0 0 0\n[End]",
    )
    .unwrap();
    assert_eq!(newer.transmission().next(), Some(2.0.into()));
    for (broken, reason) in [
        (TWO_PORT.replace("-6 90", "-6"), "line 3"),
        (TWO_PORT.replace("s db", "z db"), "Z-parameters"),
        (TWO_PORT.replace('#', "!"), "option line"),
    ] {
        assert!(network("a.s2p", &broken).err().unwrap().to_string().contains(reason));
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(40))]

    #[test]
    fn any_network_comes_back(ports in 1usize..6, parts in prop::collection::vec(-1.0..1.0f64, 50)) {
        let rows: Vec<String> = parts[..2 * ports * ports].chunks(2 * ports).map(|row| row.iter().map(|v| format!(" {v:E}")).collect()).collect();
        let found = network(&format!("a.s{ports}p"), &format!("# kHz S RI R 75\n3{}\n", rows.join("\n"))).unwrap();
        let at = if ports == 1 { 0 } else if ports == 2 { 2 } else { 2 * ports };
        prop_assert_eq!((found.freqs_hz[0], found.reference_ohm, found.transmission().next()), (3e3, 75.0, Some(Phasor::new(parts[at], parts[at + 1]))));
    }
}

#[test]
#[ignore = "reads the public Touchstone files"]
fn public_files_read_correctly() {
    let cases = [
        ("Agilent_E5071B.s4p", 205, 5e8, -52.526_84, -135.0884),
        ("LFCN-2352+_Plus25degC.s2p", 2006, 1e7, -0.019_650_48, -0.186_897_7),
        ("RS_ZVR_1.20_beta_f.s2p", 1, 1e3, -0.000_02, -0.000_02),
        ("hfss_twoport.s2p", 101, 75e9, db(0.984_080_364), -108.439_410),
        ("ring slot measured.s1p", 101, 75e9, db(0.067_684_517f64.hypot(0.659_208_636)), 95.862_32),
    ];
    for (name, count, first_hz, level_db, degrees) in cases {
        let found = touchstone::read(&crate::testing::public(&format!("touchstone/{name}"))).unwrap();
        let first = found.transmission().next().unwrap();
        assert_eq!((found.freqs_hz.len(), found.freqs_hz[0]), (count, first_hz), "{name}");
        assert!(
            (db(first.norm()) - level_db).abs() < 1e-6 && (first.arg().to_degrees() - degrees).abs() < 1e-4,
            "{name}: {first}"
        );
    }
}
