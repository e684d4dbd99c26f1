//! The simulated controllers must answer as the real firmware was seen to.

use super::server::Output;
use super::subject::Subject;
use super::*;

fn expect(model: Model, exchanges: &[(&str, &str)]) {
    let mut device = model.build();
    let mut world = World::new(Subject::Wire, 0);
    device.connected(&mut world, &mut Output::default());
    for (sent, expected) in exchanges {
        let mut out = Output::default();
        device.advance(sent.as_bytes(), &mut world, &mut out);
        assert_eq!(
            String::from_utf8(out.bytes).unwrap().lines().collect::<Vec<_>>().join(" / "),
            *expected,
            "after {sent:?}"
        );
    }
}

#[test]
fn grbl_keeps_its_recorded_habits() {
    let restart = "ok /  / Grbl 1.1h ['$' for help] / [MSG:'$H'|'$X' to unlock]";
    expect(
        Model::Grbl(GrblOptions { resets_on_connect: true, ..GrblOptions::default() }),
        &[
            ("G0 X-1\n", "error:9"),
            ("$X\n", "[MSG:Caution: Unlocked] / ok"),
            ("G21\r\n", "ok / ok"),
            ("G99\n", "error:20"),
            ("G1 X-1e-3\n", "error:20"),
            ("G1 X-10\n", "error:22"),
            ("G1 X-60 F3\n", "ok"),
            ("G4 P0\n", ""),
            ("\x18", &format!("ALARM:3 / {restart}")),
            ("$X\n", "[MSG:Caution: Unlocked] / ok"),
            ("G0 X500\n", "ALARM:2 / [MSG:Reset to continue]"),
            ("?$X\n", ""),
            ("\x18", restart),
        ],
    );
}

#[test]
fn grblhal_errors_stick_until_an_empty_line() {
    expect(
        Model::Grbl(GrblOptions { flavour: Flavour::GrblHal, ..GrblOptions::default() }),
        &[
            ("$X\n", "[MSG:Caution: Unlocked] / ok"),
            ("G999\nG21\nG0 X-1\n", "error:20 / error:20 / error:20"),
            ("\nG21\r\n", "ok / ok"),
        ],
    );
}

#[test]
fn marlin_reports_its_target_in_mid_move() {
    expect(
        Model::Marlin(MarlinOptions::default()),
        &[
            ("\n", ""),
            ("G999\n", "echo:Unknown command: \"G999\" / ok P15 B3"),
            (
                "G1 X30 F3\nM114\n",
                "ok P15 B3 / X:30.00 Y:0.00 Z:0.00 A:0.00 E:0.00 Count X:2400 Y:0 Z:0 / ok P15 B3",
            ),
            ("M400\n", "echo:busy: processing"),
        ],
    );
}

#[test]
fn marlin_shifts_its_limits_with_g92_and_may_refuse_to_move_unhomed() {
    let limits = "echo:Soft endstops: ON  Min:  X0.00 Y0.00 Z25.00   Max:  X600.00 Y600.00 Z145.00";
    expect(
        Model::Marlin(MarlinOptions { no_motion_before_homing: true, ..MarlinOptions::default() }),
        &[
            ("G1 Z10\n", "echo:Home Z First / ok P15 B3"),
            ("G92 Z25\nM211\n", &format!("ok P15 B3 / {limits} / ok P15 B3")),
        ],
    );
}
