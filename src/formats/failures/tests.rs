use crate::formats::failures::parse;

fn rows(text: &str) -> Vec<(f64, Option<f64>, Option<f64>)> {
    let failures = parse(text).unwrap().failures;
    failures.iter().map(|row| (row.freq_hz, row.level_dbuv_m, row.limit_dbuv_m)).collect()
}

#[test]
fn a_list_reads_as_people_type_and_paste_it() {
    let whole = [(144e6, Some(46.2), Some(40.0)), (875e6, Some(49.1), Some(47.0))];
    for text in [
        "144 46.2 40\n875 49.1 47",
        "144,46.2,40\r\n875,49.1,47\r\n",
        "MHz\tLevel\tLimit\n144.0\t46.2\t40.0\n875.0\t49.1\t47.0",
        "Frequenz (MHz);Level;Limit\n144,0;46,2;40,0\n875,0;49,1;47,0",
        "144 MHz 46.2 40\n0.875 GHz 49.1 47",
        "freq_hz,limit_dbuv_m,level_dbuv_m\n144e6,40,46.2\n875e6,47,49.1",
    ] {
        assert_eq!(rows(text), whole, "{text}");
    }
    for text in ["144\n875", "144 MHz\n0.875GHz\n", "Frequency (GHz)\n0.144\n0.875", "freq_hz\n144e6\n875e6"]
    {
        assert_eq!(rows(text), [(144e6, None, None), (875e6, None, None)], "{text}");
    }
    assert!(parse("144").unwrap().warnings[0].text.contains("MHz"));
}

#[test]
fn a_report_gives_its_quasi_peak_field_and_not_the_receivers_reading() {
    let report = "No.,Frequency (MHz),Reading (dBuV),Factor (dB/m),MaxPeak (dBµV/m),QuasiPeak (dBµV/m),Limit (dBµV/m),\
                  Margin (dB),Height (cm),Pol,Azimuth (deg)\n\
                  1,144.0,33.1,13.1,47.9,46.2,40.0,-6.2,100,V,212\n";
    assert_eq!(rows(report), [(144e6, Some(46.2), Some(40.0))]);
    let over = "Freq MHz\tLevel dBuV/m\tOver Limit dB\tLimit Line dBuV/m\n144\t46.2\t6.2\t40\n";
    assert_eq!(rows(over), [(144e6, Some(46.2), Some(40.0))]);
    assert_eq!(rows("MHz,Reading (dBuV),Limit (dBuV/m)\n144,33.1,40"), [(144e6, None, Some(40.0))]);
    assert_eq!(rows("MHz,Level (uV/m),Limit (uV/m)\n144,1000,100"), [(144e6, Some(60.0), Some(40.0))]);
}

#[test]
fn a_list_that_could_be_misread_is_refused_with_the_reason() {
    for (text, reason) in [
        ("125, 875", "a row of its own"),
        ("144 33.1 13.1 46.2 40", "headings"),
        ("-144 46 40", "between 1 kHz"),
        ("nothing here", "no rows of numbers"),
    ] {
        let refusal = parse(text).err().unwrap().to_string();
        assert!(refusal.contains(reason), "{text}: {refusal}");
    }
}

#[test]
fn a_column_without_a_unit_has_its_partner_s() {
    assert_eq!(rows("MHz,Level (uV/m),Limit\n144,1000,100"), [(144e6, Some(60.0), Some(40.0))]);
    assert_eq!(rows("MHz,Level (dB),Limit (uV/m)\n144,60,100"), [(144e6, Some(60.0), Some(40.0))]);
    let (_, level, limit) = rows("MHz,Level,Limit (dBuA/m)\n14,9,3")[0];
    assert!((level.unwrap() - limit.unwrap() - 6.0).abs() < 1e-5);
}

const TWO_ROWS: [(f64, Option<f64>, Option<f64>); 2] =
    [(144e6, Some(46.2), Some(40.0)), (875e6, Some(49.1), Some(47.0))];

fn said(text: &str) -> String {
    parse(text).unwrap().warnings.iter().map(|warning| warning.text.as_str()).collect()
}

#[test]
fn a_table_reads_as_it_is_copied_from_a_pdf() {
    for text in [
        "No. Mk. Freq. Reading Level Correct Factor Measurement Limit Over Detector\nMHz dBuV dB dBuV/m dBuV/m dB\n\
         1 * 144.00 54.2 −8.0 46.2 40.0 6.2 QP\n2 ! 875.00 47.1 2.0 49.1 47.0 2.1 QP",
        "Frequency\n(MHz)\nQuasiPeak\n(dB µV/m)\nLimit\n(dB µV/m)\nMargin\n(dB)\nPol\nAzimuth\n(deg)\n\
         144.0 46.2 40.0 -6.2 V 12.0\nPage 7 of 31\n875.0 49.1 47.0 -2.1 H 270.0",
        "Frequency (MHz) Pol. QP Level (dBuV/m) QP Limit (dBuV/m) QP Margin (dB) Result\n\
         144,0 Vertical 46,2 40,0 -6,2 Fail\n875,0 Horizontal 49,1 47,0 -2,1 Fail",
        "Frequency MaxPeak QuasiPeak Limit Margin\n144.0 48.0 46.2 40.0 -6.2\n875.0 49.1 --- 47.0 -2.1",
        "Frequency (MHz);Level (dBuV/m);Limit (dBuV/m)\n144,0;46,2QP;40\n875,0;49,1*;47",
        "| Frequency (MHz) | Level (dBµV/m @ 3m) | Limit (dBµV/m) |\n|---|---|---|\n| 144 (3rd harmonic) | 46.2 | 40 |\n\
         | 875 | 49.1 (V) | 47 |\n**Result:** fail",
        "Freq MHz,Horizontal dBuV/m,Vertical dBuV/m,Limit dBuV/m\n144,41.0,46.2,40\n875,49.1,30,47",
        "Frequency (MHz),Limit (dBuV/m),Over Limit (dB)\n144,40,6.2\n875,47,2.1",
        "Limit: CISPR 32 class B, 30 MHz to 1000 MHz\n144 MHz: measured 46.2 dBµV/m QP, limit 40 dBµV/m.\n\
         At 875MHz limit = 47, level = 49.1",
    ] {
        assert_eq!(rows(text), TWO_ROWS, "{text}");
        assert!(!said(text).contains("Check"), "{text}: {}", said(text));
    }
}

#[test]
fn headings_that_cannot_be_matched_give_way_to_the_arithmetic_aloud() {
    let numbers = "144.00 46.2 6.2 40.0 61.0 12.1 1.4 28.3 QP\n875.00 49.1 2.1 47.0 52.3 21.5 3.2 27.9 QP";
    let stacked =
        "Over Limit Read Antenna Cable Preamp\nFreq Level Limit Line Level Factor Loss Factor Remark\n";
    for text in [format!("{stacked}{numbers}"), numbers.into()] {
        assert_eq!(rows(&text), TWO_ROWS, "{text}");
        assert!(said(&text).contains("could not be matched"));
    }
}

#[test]
fn the_quasi_peak_replaces_the_peak_and_the_worse_polarisation_counts() {
    let table =
        |level: &str, rows: &str| format!("Frequency {level} Limit Pol\n(MHz) (dBµV/m) (dBµV/m)\n{rows}\n");
    let peaks = table("MaxPeak", "144.1 49.0 40.0 V\n875.0 49.1 47.0 H");
    let finals = table("QuasiPeak", "144.0 41.0 40.0 H\n144.0 46.2 40.0 V");
    let text = format!("30 MHz - 1 GHz\n{finals}\n30 MHz - 1 GHz\n{peaks}");
    assert_eq!(rows(&text), TWO_ROWS);
    for part in
        ["144.1 MHz, the quasi-peak reading", "144 MHz, there are several", "875 MHz, the level is a peak"]
    {
        assert!(said(&text).contains(part), "{}", said(&text));
    }
}

#[test]
fn no_margin_is_lost_or_contradicted_in_silence() {
    for (text, warning) in [
        ("MHz Level Limit Margin\n144 46.2 40 -2.6", "Line 2 does not add up"),
        ("MHz,Level,Margin\n144,46.2,6.2", "no margin for any row"),
        ("MHz,Level,Limit\n144,46.2,40\n875,,47", "no margin for 875 MHz"),
        ("MHz Level Limit\n144 46.2 40\nsee 875 49.1 47", "Line 3 is no row"),
    ] {
        assert!(said(text).contains(warning), "{text}: {}", said(text));
    }
    for (text, reason) in [
        ("MHz Level Limit\n144 46.2 40\n875 47", "2 values"),
        ("MHz Level Limit\n144 46.2 40\n875 4g.1 47", "is not a number"),
    ] {
        let refusal = parse(text).err().unwrap().to_string();
        assert!(refusal.contains(reason), "{text}: {refusal}");
    }
}
