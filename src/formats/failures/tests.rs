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
