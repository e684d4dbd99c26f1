use super::*;
use crate::formats::archive::write_zip;

pub const XML: &str = "\n<EmissionScan><Notes>R&amp;D</Notes><Component><Image><Path></Path></Image></Component>\
    <Probe><Field>Hy</Field><Frequencies><Unit>MHZ</Unit><List>1 1000</List></Frequencies><Perf_factor><Unit>ohm.m</Unit><List>-20 -20</List></Perf_factor></Probe>\
    <Data><Coordinates>none</Coordinates><X0>0 mm</X0><Xstep>0.01m</Xstep><Xmax>10mm</Xmax><Y0/><Z0>2mm</Z0><Frequencies><Unit>MHz</Unit><List>200 100</List></Frequencies>\
    <Measurement><Unit>dBV</Unit><List>\n-20 -40\n0 -60\n</List></Measurement></Data></EmissionScan>";

fn with_side_file(name: &str) -> String {
    XML.replace("<List>\n-20 -40\n0 -60\n</List>", &format!("<Data_files>{name}</Data_files>"))
}

#[test]
fn a_grid_without_coordinates_opens_with_its_probe_factor() {
    let Imported { scan, corrections, .. } = attempt("a.xml", XML, &TableHints::default()).unwrap();
    holds(&scan, [10.0, 0.0, 2.0], Channel::Vy, 1e8, [1e-3, 0.0]);
    holds(
        &crate::analysis::correct::apply(&scan, &corrections, None, &Default::default()).unwrap(),
        [0.0, 0.0, 2.0],
        Channel::Hy,
        2e8,
        [1.0, 0.0],
    );
    refuses("a.xml", XML.replace("0 -60", "0"), "line 4: 1 numbers");
}

#[test]
fn side_files_cannot_reach_outside_their_folder() {
    let files = Files::new();
    let secret = files.with("secret.dat", "-20 -40\n0 -60\n");
    let open = |name: &str| {
        import(&files.with("scan/a.xml", with_side_file(name)), &TableHints::default())
            .map(drop)
            .map_err(|cause| cause.to_string())
    };
    files.with("scan/Own.DAT", "-20 -40\n0 -60\n");
    assert_eq!(open("own.dat"), Ok(()));
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&secret, files.path("scan/link.dat")).unwrap();
        assert!(open("link.dat").unwrap_err().contains("outside"));
    }
    assert!(
        ["../secret.dat", "..\\secret.dat", secret.to_str().unwrap()]
            .iter()
            .all(|name| open(name).unwrap_err().contains("outside"))
    );
    write_zip(&files.path("a.nfs"), [("a.xml".into(), with_side_file("../secret.dat").into_bytes())])
        .unwrap();
    assert!(
        import(&files.path("a.nfs"), &TableHints::default()).err().unwrap().to_string().contains("outside")
    );
}

#[test]
fn deep_nesting_entities_and_bombs_are_refused() {
    refuses("a.xml", "<a>".repeat(100_000), "32 levels");
    refuses(
        "a.xml",
        "<!DOCTYPE a [<!ENTITY e SYSTEM \"secret.dat\">]><EmissionScan><Notes>&e;</Notes></EmissionScan>",
        "entity 'e'",
    );
    let files = Files::new();
    write_zip(&files.path("a.zip"), [("a.xml".into(), vec![b' '; 80 << 20])]).unwrap();
    assert!(
        import(&files.path("a.zip"), &TableHints::default())
            .err()
            .unwrap()
            .to_string()
            .contains("over the limit")
    );
}

#[test]
#[ignore = "reads the public IEC files"]
fn a_vendor_s_two_sets_open() {
    let swept = import(&crate::testing::public("iec-xml/simu_fr01.xml"), &TableHints::default()).unwrap();
    assert_eq!(
        (swept.scan.positions().len(), swept.scan.freqs_hz().len(), swept.photo.unwrap().landmarks.len()),
        (1250, 401, 4)
    );
    holds(&swept.scan, [-500.0, 229.2, 50.0], Channel::Vz, 1e8, [crate::model::units::amplitude(-7.99), 0.0]);
    let volume = crate::testing::open(&crate::testing::public("iec-xml/simu_data3d_01.xml"));
    assert!(
        volume.layers().len() > 3
            && volume.provenance.warnings.iter().any(|w| w.text.contains("cannot be negative"))
    );
}
