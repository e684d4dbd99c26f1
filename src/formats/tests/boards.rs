use super::*;
use crate::formats::design::{self, Design, Mounting, Side};
use crate::formats::photo;
use crate::jobs::mounted::Mounted;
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
    let pcb = board(PCB);
    let layout =
        pcb.layout(&["/CLK \"a\"".into(), "D".into()], Some("In2.Cu"), Mounting::default()).unwrap().layout;
    let wanted = [[10.0, 10.0, 1.2], [20.0, 10.0, 1.2], [20.0, 10.0, 1.0], [20.0, 20.0, 1.0]]
        .map(|[x, y, z]| Position::mm(x, y, z).key());
    assert_eq!(layout.traces[0].path.iter().map(|p| p.key()).collect::<Vec<_>>(), wanted);
    assert_eq!((layout.traces.len(), layout.part_near(Xy::mm(11.0, 11.0))), (4, Some("U7")));
    assert!(layout.outline.unwrap().max.distance_m(Area::mm(0.0, 0.0, 40.0, 30.0).max) < 1e-9);
    assert!(pcb.layout(&["GND".into()], None, Mounting::default()).is_err());
    assert_eq!([layout.net_near(Xy::mm(7.0, 26.0)), layout.net_near(Xy::mm(35.0, 5.0))], [Some("D"), None]);
}

/// KiCad 9 numbers the bottom copper 2. The footprint is turned, and its edge is a slot.
const KICAD_9: &str = r#"(kicad_pcb (version 20241229)
  (layers (0 "F.Cu" signal) (4 "In1.Cu" power "Ground") (6 "In2.Cu" power) (2 "B.Cu" signal) (25 "Edge.Cuts" user))
  (setup (stackup (layer "F.Cu" (thickness 0.035)) (layer "dielectric 1" (thickness 0.1)) (layer "In1.Cu" (thickness 0.015))
    (layer "dielectric 2" (thickness 1)) (layer "In2.Cu" (thickness 0.015)) (layer "dielectric 3" (thickness 0.3)) (layer "B.Cu" (thickness 0.035))))
  (net 1 "A") (net 2 "GND")
  (gr_poly (pts (xy 0 0) (xy 30 0) (arc (start 30 0) (mid 40 10) (end 30 20)) (xy 0 20)) (layer "Edge.Cuts"))
  (footprint "R" (layer "F.Cu") (at 10 10 90) (property "Reference" "R1")
    (pad "1" smd roundrect (at 5 0 90) (size 4 1) (layers "F.Cu" "F.Mask") (roundrect_rratio 0.25))
    (fp_circle (center -6 0) (end -5 0) (layer "Edge.Cuts")))
  (zone (net 2) (layers "F.Cu" "B.Cu") (polygon (pts (xy 0 0) (xy 40 0) (xy 40 20)))
    (filled_polygon (layer "F.Cu") (pts (xy 25 2) (xy 30 2) (xy 30 8) (xy 25 8))))
  (segment (start 15 15) (end 25 15) (width 1) (layer "F.Cu") (net 1))
  (segment (start 2 2) (end 8 2) (width 1) (layer "B.Cu") (net 1)))"#;

fn board(text: &str) -> Design {
    let files = Files::new();
    design::read(&[files.with("a.kicad_pcb", text)], None).unwrap()
}

#[test]
fn either_side_lies_at_its_own_height_and_may_be_turned() {
    let first_point = |ground: Option<&str>, side: Side, turn_deg: f64| {
        let mounting = Mounting { side, turn_deg, corner: Xy::mm(100.0, 0.0) };
        board(KICAD_9).layout(&["A".into()], ground, mounting).unwrap().layout.traces[0].path[0].key()
    };
    assert_eq!(first_point(Some("Ground"), Side::Top, 0.0), Position::mm(115.0, 5.0, 0.135).key());
    assert_eq!(first_point(None, Side::Bottom, 0.0), Position::mm(138.0, 18.0, 0.335).key());
    assert_eq!(first_point(None, Side::Top, 90.0), Position::mm(115.0, 15.0, 0.135).key());
}

#[test]
fn kicad_5_arcs_run_clockwise_on_the_page() {
    let quarter = r#"(kicad_pcb (layers (0 F.Cu signal) (31 B.Cu signal)) (gr_arc (start 0 0) (end 10 0) (angle 90) (layer Edge.Cuts)))"#;
    let outline = board(quarter).outline().unwrap();
    assert!(outline.min.distance_m(Xy::mm(0.0, -10.0)) + outline.max.distance_m(Xy::mm(10.0, 0.0)) < 1e-9);
}

#[test]
fn pads_zones_and_tracks_are_drawn_where_they_lie_on_the_scan() {
    let drawing = Mounted::of(&board(KICAD_9), &[], None, Mounting::default()).unwrap().drawing.unwrap();
    let registration = crate::analysis::registration::Registration::fit(&drawing.landmarks()).unwrap();
    let colour = |x: f64, y: f64| {
        let pixel = registration.pixel(Xy::mm(x, y));
        drawing.picture.preview.get_pixel(pixel.right_px as u32, pixel.down_px as u32).0
    };
    let [bare, zone, track, pad] =
        [colour(20.0, 15.0), colour(27.0, 15.0), colour(20.0, 5.4), colour(10.0, 16.8)];
    assert!(bare[1] < zone[1] && zone[1] < track[1] && track[1] < pad[1]);
    // Beside the turned pad, beside the track, and over the bottom's track.
    assert_eq!([colour(11.0, 15.0), colour(20.0, 5.6), colour(5.0, 18.0)], [bare; 3]);
    assert_eq!(
        [colour(39.0, 19.0)[3], colour(10.0, 4.0)[3]],
        [0, 0],
        "past the arc and in the slot there is no board"
    );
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

#[test]
fn a_webp_photo_is_read_upright_and_a_heic_one_is_explained() {
    let pixels = image::RgbImage::from_fn(32, 16, |x, _| image::Rgb([if x < 16 { 255 } else { 0 }; 3]));
    let mut webp = Vec::new();
    let mut encoder = image_webp::WebPEncoder::new(&mut webp);
    encoder.set_exif_metadata(b"MM\0\x2a\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0".to_vec());
    encoder.encode(&pixels, 32, 16, image_webp::ColorType::Rgb8).unwrap();
    let files = Files::new();
    let turned = photo::read(&files.with("board.webp", &webp)).unwrap();
    assert_eq!((turned.width_px, turned.height_px), (16, 32));
    assert_eq!([turned.preview.get_pixel(8, 4)[0], turned.preview.get_pixel(8, 28)[0]], [255, 0]);
    assert!(photo::decode(webp[..40].into()).is_err());

    let heic = files.with("IMG_1.HEIC", b"\0\0\0\x18ftypheic\0\0\0\0mif1heic");
    assert!(
        photo::is_photo(&heic) && photo::read(&heic).err().unwrap().to_string().contains("save it as a JPEG")
    );
}
