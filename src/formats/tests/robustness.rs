use super::*;
use crate::formats::{curves, design, export, json, library};
use crate::model::scan::{MISSING, Sample, Track};
use crate::testing::{data, seeded};
use proptest::prelude::*;

fn any_scan() -> impl Strategy<Value = Scan> {
    let channels =
        prop::sample::subsequence(vec![Channel::Hx, Channel::Hy, Channel::Ez, Channel::Vx, Channel::V], 1..4);
    let samples = prop::collection::vec(prop::option::weighted(0.9, (-8.0..3.0f32, 0.0..6.0f32)), 36);
    (
        channels,
        any::<bool>(),
        prop::collection::btree_set(1u64..40_000_000_000, 1..4),
        prop::collection::btree_set(-9999..9999i32, 1..5),
        samples,
    )
        .prop_map(|(channels, has_phase, freqs, places, samples)| {
            let tracks = channels.iter().map(|&channel| Track { channel, has_phase }).collect();
            let mut scan = Scan::new("<a & b>", freqs.iter().map(|&f| f as f64).collect(), tracks).unwrap();
            let sample = |polar: Option<(f32, f32)>| {
                polar.map_or(MISSING, |(power, angle)| {
                    Sample::from_polar(10f32.powf(power), if has_phase { angle } else { 0.0 })
                })
            };
            let mut samples = [Some((0.0, 1.0))].into_iter().chain(samples).map(sample);
            for (place, channel) in places
                .iter()
                .flat_map(|&place| channels.iter().map(move |&channel| (f64::from(place), channel)))
            {
                scan.put(
                    Position::mm(place / 10.0, -place / 8.0, 5.0),
                    channel,
                    samples.by_ref().take(freqs.len()).collect(),
                )
                .unwrap();
            }
            scan.provenance.simulated = has_phase;
            scan
        })
}

fn samples() -> Vec<(&'static str, Vec<u8>)> {
    let texts = [
        ("a.csv", tables::CLEAN),
        ("a.xml", iec::XML),
        ("a.fld", solvers::FLD),
        ("a.nfd", solvers::NFD),
        ("a.hfe", solvers::FEKO),
        ("a.txt", solvers::CST),
    ];
    let more = [
        ("a.s2p", touchstone::TWO_PORT),
        ("a.kicad_pcb", boards::PCB),
        ("a.dat", exports::AUTO_PEAK),
        ("curve.csv", "MHz,Gain dB,deg\n1,2,3\n4,5,6\n"),
    ];
    let stored = [
        ("a.xlsx", "scan.xlsx"),
        ("a.json", "v1/probe.json"),
        ("a.json", "v1/model.json"),
        ("a.json", "v1/traces.json"),
        ("a.json", "v1/plan.json"),
        ("a.nfs", "scan.nfs"),
        ("a.npz", "scan.npz"),
        ("a.mat", "scan.mat"),
        ("a.gbl", "gerber/board.GBL"),
    ];
    let stored = stored.map(|(name, file)| (name, std::fs::read(data(file)).unwrap()));
    texts.into_iter().chain(more).map(|(name, text)| (name, text.into())).chain(stored).collect()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn what_is_written_is_read_back(scan in any_scan()) {
        let files = Files::new();
        for name in ["a.csv", "a b.xml", "a.nfs", "a.npz", "a.mat", "a.nearscan"] {
            export(&scan, &files.path(name)).unwrap();
            let back = crate::jobs::document::Document::open(&files.path(name), &TableHints::default()).unwrap().scans.remove(0).raw;
            assert_alike(&back, &scan);
            prop_assert_eq!(back.provenance.simulated, scan.provenance.simulated);
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn no_reader_panics_on_a_damaged_file(edits in prop::collection::vec((any::<prop::sample::Index>(), 0usize..6, prop::sample::select(vec![
        "", "0", "-", "1e308", "nan", "inf", ",", ";", "\n", " ", "\"", "<", ">", "(", ")", "µ", "\0", "#", "99999999999", "[", ".",
    ])), 1..4)) {
        let files = Files::new();
        for (name, mut bytes) in samples() {
            for (at, length, text) in &edits {
                let at = at.index(bytes.len());
                bytes.splice(at..(at + length).min(bytes.len()), text.bytes());
            }
            let path = files.with(name, bytes);
            let said = [
                import(&path, &at_1_ghz()).map(drop),
                import(&path, &TableHints { matrix: true, values: Some("V_dbuv".into()), ..at_1_ghz() }).map(drop),
                curves::read(&path, &TableHints::default(), |_| true).map(drop),
                curves::read_limit(&path, 3.0).map(drop),
                crate::formats::read_heights(&path).map(drop),
                design::read(std::slice::from_ref(&path), None).and_then(|pcb| pcb.layout(&pcb.net_names().cloned().collect::<Vec<_>>(), None, Default::default())).map(drop),
                library::read_layout(&path).map(drop),
                json::read::<crate::model::probe::Probe>(&path).map(drop),
                json::read::<crate::model::dipole_model::DipoleModel>(&path).map(drop),
                json::read::<crate::bench::setup::Setup>(&path).map(drop),
            ];
            prop_assert!(said.iter().filter_map(|result| result.as_ref().err()).all(|error| error.to_string().len() > 10));
        }
    }
}
