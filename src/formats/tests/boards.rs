use super::*;
use crate::formats::{kicad, photo};
use crate::model::{Area, Xy};

pub const PCB: &str = r#"(kicad_pcb (version 20240108) (general (thickness 1.6))
  (layers (0 "F.Cu" signal) (1 "In1.Cu" signal) (2 "In2.Cu" power) (31 "B.Cu" signal))
  (setup (stackup (layer "F.Mask" (thickness 0.01)) (layer "F.Cu" (thickness 0)) (layer "dielectric 1" (thickness 0.2))
    (layer "In1.Cu" (thickness 0)) (layer "dielectric 2" (thickness 1)) (layer "In2.Cu" (thickness 0)) (layer "core" (thickness 0.4)) (layer "B.Cu")))
  (net 0 "") (net 1 "/CLK \"a\"") (net 2 "D")
  (footprint "QFN" (layer "F.Cu") (at 110 70 90) (property "Reference" "U7" (at 0 0)))
  (gr_rect (start 100 50) (end 140 80) (layer "Edge.Cuts"))
  (segment (start 110 70) (end 120 70) (layer "F.Cu") (net 1)) (segment (start 120 60) (end 120 70) (layer "In1.Cu") (net 1))
  (via (at 120 70) (layers "F.Cu" "B.Cu") (net 1))
  (segment (start 105 55) (end 110 55) (layer "F.Cu") (net 2)) (segment (start 110 55) (end 115 55) (layer "F.Cu") (net 2))
  (segment (start 110 55) (end 110 58) (layer "F.Cu") (net 2)))"#;

#[test]
fn kicad_nets_become_paths_with_their_vias_and_branches() {
    let pcb = kicad::read(&Files::new().with("a.kicad_pcb", PCB)).unwrap();
    let layout = pcb.layout(&["/CLK \"a\"".into(), "D".into()], Some("In2.Cu"), Xy::default()).unwrap();
    let wanted = [[10.0, 10.0, 1.2], [20.0, 10.0, 1.2], [20.0, 10.0, 1.0], [20.0, 20.0, 1.0]]
        .map(|[x, y, z]| Position::mm(x, y, z).key());
    assert_eq!(layout.traces[0].path.iter().map(|p| p.key()).collect::<Vec<_>>(), wanted);
    assert_eq!((layout.traces.len(), layout.part_near(Xy::mm(11.0, 11.0))), (4, Some("U7")));
    assert!(layout.outline.unwrap().max.distance_m(Area::mm(0.0, 0.0, 40.0, 30.0).max) < 1e-9);
    assert!(pcb.layout(&["GND".into()], None, Xy::default()).is_err());
}

#[test]
fn a_photo_is_turned_as_its_exif_data_asks() {
    let mut jpeg = std::io::Cursor::new(Vec::new());
    image::RgbImage::from_fn(32, 16, |x, _| image::Rgb([if x < 16 { 255 } else { 0 }; 3]))
        .write_to(&mut jpeg, image::ImageFormat::Jpeg)
        .unwrap();
    let quarter_turn =
        b"\xff\xe1\x00\x22Exif\0\0MM\0\x2a\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    let turned =
        photo::decode([&jpeg.get_ref()[..2], quarter_turn, &jpeg.get_ref()[2..]].concat().into()).unwrap();
    assert_eq!((turned.width_px, turned.height_px), (16, 32));
    assert!(turned.preview.get_pixel(8, 4)[0] > 200 && turned.preview.get_pixel(8, 28)[0] < 50);
}
