//! Instruments' traces and small tables, in forms beyond those of `tests/data/files`.

use super::*;
use crate::formats::curves;
use crate::formats::listing::Listing;
use crate::formats::measure::Measure;
use crate::formats::spectra::{self, Measured, Spectrum};
use crate::model::receiver::TraceDetector;
use crate::model::units::db;
use std::path::Path;

pub const X_SERIES: &str = "AllTrace\nSwept SA\nA.14.16,N9010A\n526 EA3 P26,01\nSegment,0\nNumber of Points,3\n\
    Start Frequency,0\nRBW,120000\nRBW Filter,Gaussian\nX Axis Units,Hz\nY Axis Units,dBuV\n\
    Trace Type,Maxhold,Clearwrite\nDetector,Peak,Average\nTrace Name,Trace1,Trace2\nDATA\n\
    0,90,90\n50000000,41.5,31.5\n100000000,42.5,32.5\n";
pub const AUTO_PEAK: &str = "Type;FSL-6;\nVersion;2.30;\nx-Unit;Hz;\ny-Unit;dBm;\nRBW;120000,000000;Hz\nTrace 1:;;\n\
    Detector;AUTOPEAK;\nValues;2;\n50000000;-65,4897;-80,5\n100000000;-64,4897;-81,5\n";

fn spectrum(text: &str, trace: Option<&str>) -> Result<Spectrum> {
    let hints = TableHints { trace: trace.map(String::from), ..TableHints::default() };
    spectra::read(&Files::new().with("t.csv", text), &hints)
}

#[track_caller]
fn has_levels(spectrum: &Spectrum, wanted_db_micro: [f64; 2]) {
    assert_eq!(spectrum.freqs_hz, [5e7, 1e8]);
    let levels: Vec<f64> = spectrum.magnitudes.iter().map(|magnitude| db(magnitude / 1e-6)).collect();
    assert!(
        levels.iter().zip(wanted_db_micro).all(|(level, wanted)| (level - wanted).abs() < 1e-3),
        "{levels:?}"
    );
}

#[test]
fn every_maker_s_form_gives_the_same_levels() {
    let forms = [
        X_SERIES,
        AUTO_PEAK,
        "Trace1,,,,,Trace2,\nFreq,,Amp,,,Freq,,Amp,,\n5e7,Hz,-18.5,dBmV,,5e7,Hz,1,dBmV,\n1e8,Hz,-17.5,dBmV,,1e8,Hz,2,dBmV,\n",
        "Trace1,\nFreq,,Amp,,\n50,MHz,1.188502e-4,V,\n100,MHz,1.333521e-4,V,\n",
        "Y Axis Unit,W\nTrace Name,Trace A\nTrace Data\n5e7,2.825075e-10\n1e8,3.556559e-10\nTrace Name,Trace B\nTrace Data\n5e7,1\n1e8,1\n",
        "! DATA Freq,SA Max Hold,SA Average\n! FREQ UNIT MHz\n! DATA UNIT dBuV\nBEGIN\n50,41.5,1\n100,42.5,1\nEND\n",
        "Name;Sweep;\nRBW;120;kHz\nTrace Detector;Max Peak;\n\nFrequency [Hz];Magnitude [dBµV];\n50000000;41,5;\n100000000;42,5;\n",
        "!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n5e7,-65.4897,10\n1e8,-64.4897,20\nEND\n",
        "No.\tFrequency\tLevel\tRemark\n\tMHz\tdBuV\n1\t100\t42.5\t\"two\nlines\"\n2\t50\t41.5\n",
        "50000000, -65.4897 -70.0\n100000000, -64.4897 -71.0\n",
        "50 MHz 41.5 dBuV\n0.1 GHz 42.5 dBuV\n",
        "50000000, -65.4897 , -70.0 \n100000000, -64.4897 , -71.0 \n",
    ];
    for form in forms {
        has_levels(&spectrum(form, None).unwrap_or_else(|cause| panic!("{cause}: {form}")), [41.5, 42.5]);
    }
}

#[test]
fn settings_belong_to_the_chosen_trace() {
    let second = spectrum(X_SERIES, Some("trace 2")).unwrap();
    has_levels(&second, [31.5, 32.5]);
    assert_eq!(second.receiver.bandwidth_hz, Some(120e3));
    assert_eq!(second.receiver.detector, Some(TraceDetector::Average));
    assert_eq!(second.warnings, ["The row at 0 Hz was left out.".into()]);
    assert_eq!(spectrum(AUTO_PEAK, None).unwrap().instrument.as_deref(), Some("FSL-6"));
}

#[test]
fn a_clamp_s_reading_may_be_a_current() {
    let current = spectrum("Frequency (MHz),Current (dBµA)\n50,10\n100,20\n", None).unwrap();
    assert_eq!(current.measured, Measured::Current);
    has_levels(&current, [10.0, 20.0]);
}

#[test]
fn a_damaged_export_is_refused_with_its_cause() {
    let damaged = [
        (X_SERIES.replace("100000000,42.5,32.5\n", ""), "cut short"),
        (X_SERIES.replace("41.5", "4x.5"), "line 17: column 2: '4x.5' is not a number"),
        (X_SERIES.replace("\n50000000", "\n#REF!"), "line 17: column 1"),
        (X_SERIES.replace(",31.5", ""), "line 17: 2 values"),
        (X_SERIES.replace("Units,Hz", "Units,s"), "zero span"),
        (X_SERIES.replace("dBuV", "furlongs"), "'furlongs' is not known"),
        ("about 1e8,3\n2e8,4\n3e8,5\n".into(), "line 1: column 1"),
        ("MHz,Peak,Average\n30,(3),4\n40,(4),5\n".into(), "line 2: column 2"),
        ("BEGIN\n1e8,3\n2e8,4\n".into(), "END line is missing"),
        ("Frequency, Formatted Data, Formatted Data\n1e8,0.5,0.1\n".into(), "Smith"),
    ];
    for (text, cause) in damaged {
        let said = spectrum(&text, None).unwrap_err().to_string();
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn a_folder_says_which_file_was_taken_with_other_settings() {
    let files = Files::new();
    files.with("x0_y0_z1.csv", X_SERIES);
    files.with("x1_y0_z1.csv", X_SERIES.replace("RBW,120000", "RBW,9000"));
    let warnings = crate::testing::open(files.0.path()).provenance.warnings;
    assert!(
        warnings.iter().any(|warning| warning.text.starts_with("x1_y0_z1.csv: It has RBW 9 kHz")),
        "{warnings:?}"
    );
}

#[test]
fn a_test_house_s_list_is_read_as_it_is_pasted() {
    let pasted = [
        "Final results\nFrequency (MHz)\tQP (dBµV/m)\tPol\tLimit (dBµV/m)\n48\t42.1\tV\t40\n144\t43,5\tH\t40\n".replace(',', "."),
        "Freq (MHz) QP Level (dBuV/m) Pol. Limit (dBuV/m)\n48 42.1 V 40\n144 43.5 H 40\nNote: at 3 m".into(),
        "Frequency  Level  Limit\nMHz  dBuV/m  dBuV/m\n48  42,1  40\n144  43,5  40\n".into(),
        "48 MHz, 42.1 dBuV/m, 40 dBuV/m\r\n0.144 GHz, 43.5 dBuV/m, 40 dBuV/m".into(),
    ];
    for text in pasted {
        let listing = Listing::of_lines(
            &text.lines().collect::<Vec<_>>(),
            0,
            Path::new("the list"),
            &crate::formats::listing::names_a_frequency,
        )
        .unwrap();
        let columns = listing.numeric_columns().unwrap();
        let values: Vec<&[f64]> = columns.iter().map(|column| &column.values[..]).collect();
        assert_eq!(values, [[48.0, 144.0], [42.1, 43.5], [40.0, 40.0]], "{text}");
        assert!(columns[0].is_frequency());
        assert_eq!([columns[0].measure, columns[2].measure], ["MHz", "dBuV/m"].map(Measure::named), "{text}");
        assert_eq!(listing.warnings.len(), usize::from(text.contains("Note")));
    }
}

#[test]
fn a_limit_is_turned_into_dbuv_m_or_refused() {
    let files = Files::new();
    let at_100_mhz = |heading: &str, level: f64| {
        let path = files.with("l.csv", format!("MHz,{heading}\n30,{level}\n1000,{level}\n"));
        curves::read_limit(&path, 3.0)
            .map(|limit| (limit.value.dbuv_m(1e8, 3.0).unwrap() * 10.0).round() / 10.0)
    };
    assert_eq!(at_100_mhz("Limit dB(µA/m)", 3.0).unwrap(), 54.5);
    assert_eq!(at_100_mhz("Limit (µV/m)", 150.0).unwrap(), 43.5);
    assert_eq!(at_100_mhz("Limit (dBmV/m)", -20.0).unwrap(), 40.0);
    assert!(at_100_mhz("Limit (dBµV)", 56.0).is_err() && at_100_mhz("Limit (dBm)", -36.0).is_err());
}

#[test]
fn a_loss_takes_the_sign_of_its_bulk_and_is_refused_if_it_has_none() {
    let files = Files::new();
    let gain_db = |first: f64, last: f64| {
        let part =
            curves::read_chain_part(&files.with("c.csv", format!("MHz,Loss dB\n1,{first}\n100,{last}\n")))?;
        Ok::<_, crate::model::Error>(
            db(crate::model::probe::chain_gain(&[part.value], 1e8).unwrap().norm()).round(),
        )
    };
    assert_eq!([gain_db(0.2, -6.0).unwrap(), gain_db(-0.2, 6.0).unwrap()], [-6.0, -6.0]);
    assert!(gain_db(2.0, -6.0).unwrap_err().to_string().contains("mixed signs"));
}
