use super::*;
use std::f64::consts::FRAC_1_SQRT_2 as RMS;

pub const FLD: &str = "Grid Output Min: [0mm 0mm 5mm] Max: [1mm 0mm 5mm] Grid Size: [1mm 0mm 0mm]\nX, Y, Z, Complex Vector data \"<Hx,Hy,Hz>\"\n\
                       0.0e0 0.0e0 5e-3  1 2 3 4 5 6\n1e-3 0 5e-3  Nan Nan Nan Nan Nan Nan\n";
pub const NFD: &str = "#Index, X, Y, Z\nFrequencies 2\nFrequency 1GHz\n1, 0, 0, 0.005, 1,2, 0,0, 0,0, 3,4, 0,0, 0,0\nFrequency 2000000000\n1, 0, 0, 0.005, 5,6, 0,0, 0,0, 7,8, 0,0, 0,0\n";
pub const FEKO: &str = "##File Type: Magnetic Near Field\n##File Format: 8\n** a note\n\n#Frequency: 1.0E+009\n#Coordinate System: Cartesian\n#Origin: (0.001, 0, 0)\n\
                        #No. of X Samples: 2\n#No. of Y Samples: 1\n#Result Type: Magnetic Field Values\n#No. of Header Lines: 1\n# \"X\" \"Y\" \"Z\"\n\
                        0 0 5E-003 1 2 3 4 5 6\n1E-003 0 5E-003 1 2 3 4 5 7\n";
pub const CST: &str = "   x [mm]   y [mm]   z [mm]  ExRe [V/m]  EyRe [V/m]  ExIm [V/m]  EyIm [V/m]\n----------------------------------------\n   1   2   5   1   2   3   4\n";

#[test]
fn solvers_peak_values_become_rms() {
    let fld = read("a.fld", FLD);
    holds(&fld, [0.0, 0.0, 5.0], Channel::Hy, 1e9, [3.0 * RMS, 4.0 * RMS]);
    assert_eq!(fld.value(1, 0, 0), None);
    let nfd = read("a.nfd", NFD);
    holds(&nfd, [0.0, 0.0, 5.0], Channel::Hx, 2e9, [7.0 * RMS, 8.0 * RMS]);
    assert_eq!(nfd.channels().collect::<Vec<_>>(), [Channel::Ex, Channel::Hx]);
    holds(&read("a.hfe", FEKO), [2.0, 0.0, 5.0], Channel::Hz, 1e9, [5.0 * RMS, 7.0 * RMS]);
    holds(&read("a.txt", CST), [1.0, 2.0, 5.0], Channel::Ey, 1e9, [2.0 * RMS, 4.0 * RMS]);
}

#[test]
fn what_cannot_be_read_rightly_is_refused() {
    asks_for("a.fld", FLD, Unstated::Frequency);
    refuses("a.nfd", NFD.replace("Frequencies 2", "Frequencies 3"), "announces 3");
    refuses("a.hfe", FEKO.replace("Cartesian", "Spherical"), "spherical");
    refuses("a.hfe", FEKO.replace("X Samples: 2", "X Samples: 3"), "announces 3");
}

#[test]
fn a_box_of_fields_goes_out_as_nfd_and_comes_back() {
    let files = Files::new();
    let scan = crate::testing::reference("grounded-board/field-at-30mm.csv");
    crate::formats::export(&scan, &files.path("box.nfd")).unwrap();
    assert_alike(&crate::testing::open(&files.path("box.nfd")), &scan);
    assert!(std::fs::read_to_string(files.path("box.and")).unwrap().contains("size='120mm,80mm,0mm'\n$end 'NearFieldHeader'\n$begin 'NearFieldData'\n\tFreqData(\"1GHz\",\"box.nfd\")"));
}
