//! The drivers against replies recorded from GRBL 1.1h, grblHAL 1.1f and Marlin 2.0.7.2, each
//! running in its own project's simulator. Lines that the recordings lack are marked.

use super::*;
use crate::bench::setup::Firmware;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::JoinHandle;

type Script = Vec<(&'static str, &'static str)>;

const IDLE: &str = "<Idle|MPos:-10.000,0.000,0.000|FS:0,0|Pn:XYZRHS|Ov:100,100,100>";
const BANNER: &str = " / Grbl 1.1h ['$' for help]";
const MOVE_TO_60: &str = "G21 G90 G53 G1 X-60.000 Y0.000 Z0.000 F1800.0\n";

/// Plays the device. The task fails if the driver strays from the script or leaves some of it.
async fn replay(firmware: Firmware, script: Script) -> (Box<dyn Gantry>, JoinHandle<()>) {
    let (ours, mut theirs) = tokio::io::duplex(4096);
    let device = tokio::spawn(async move {
        for (expected, reply) in script {
            let mut sent = vec![0; expected.len()];
            theirs.read_exact(&mut sent).await.unwrap();
            assert_eq!(String::from_utf8_lossy(&sent), expected);
            if !reply.is_empty() {
                theirs.write_all((reply.replace(" / ", "\r\n") + "\r\n").as_bytes()).await.unwrap();
            }
        }
        assert_eq!(theirs.read(&mut [0; 64]).await.unwrap(), 0, "the driver sent more");
    });
    let link = Link::over(Box::new(ours), Device::Gantry, Duration::from_secs(2), Traffic::default());
    let setup = GantrySetup { firmware, ..GantrySetup::default() };
    (over(link, &setup, RunningMove::LetItEnd).await.unwrap(), device)
}

async fn finish(gantry: Box<dyn Gantry>, device: JoinHandle<()>) {
    drop(gantry);
    device.await.unwrap();
}

async fn grbl(settings: &'static str, rest: Script) -> (Box<dyn Gantry>, JoinHandle<()>) {
    let greeting = [
        ("?", BANNER),
        ("?", IDLE),
        ("$I\n", "[VER:1.1h.20190830:] / [OPT:V,15,128] / ok"),
        ("$$\n", settings),
        // This reply follows the firmware's source.
        ("$N\n", "$N0= / $N1= / ok"),
    ];
    replay(Firmware::Grbl, greeting.into_iter().chain(rest).collect()).await
}

const SETTINGS: &str = "$0=10 / $1=25 / $10=1 / $13=0 / $20=0 / $21=0 / $22=0 / $132=200.000 / ok";

async fn move_to_60(gantry: &mut Box<dyn Gantry>) -> String {
    gantry.travel(Position::mm(-10.0, 0.0, 0.0), Position::mm(-60.0, 0.0, 0.0)).await.unwrap_err().to_string()
}

#[tokio::test]
async fn grbl_confirms_a_move_by_dwell_and_position() {
    let script =
        vec![("G21 G90 G53 G1 X-10.000 Y0.000 Z0.000 F1800.0\n", "ok"), ("G4 P0\n", "ok"), ("?", IDLE)];
    let (mut gantry, device) = grbl(SETTINGS, script).await;
    assert_eq!(gantry.facts().identity, "GRBL 1.1h.20190830");
    gantry.travel(Position::default(), Position::mm(-10.0, 0.0, 0.0)).await.unwrap();
    assert_eq!((gantry.facts().homing, gantry.facts().travel), (Homing::NoSwitches, None), "$22=0");
    finish(gantry, device).await;
}

#[tokio::test]
async fn grbl_reports_in_inches_are_converted() {
    let report = "<Idle|MPos:-0.3937,0.0000,0.0000|FS:0.0,0|WCO:-0.3937,0.0000,0.0000>";
    let (mut gantry, device) = grbl("$13=1 / ok", vec![("?", report)]).await;
    assert!((gantry.locate().await.unwrap().position.x_m + 0.010).abs() < 1e-6);
    finish(gantry, device).await;
}

#[tokio::test]
async fn grbl_false_ok_before_a_banner_is_not_an_arrival() {
    let script = vec![(MOVE_TO_60, "ok"), ("G4 P0\n", "ok /  / Grbl 1.1h ['$' for help]"), ("?", "")];
    let (mut gantry, device) = grbl(SETTINGS, script).await;
    assert!(move_to_60(&mut gantry).await.contains("restarted"));
    finish(gantry, device).await;
}

#[tokio::test]
async fn grbl_soft_limit_needs_a_reset_before_unlocking() {
    let script = vec![
        (MOVE_TO_60, "ALARM:2 / [MSG:Reset to continue]"),
        ("\x18", "ok /  / Grbl 1.1h ['$' for help] / [MSG:'$H'|'$X' to unlock]"),
        ("$X\n", "[MSG:Caution: Unlocked] / ok"),
    ];
    let (mut gantry, device) = grbl(SETTINGS, script).await;
    assert!(move_to_60(&mut gantry).await.contains("soft limits"));
    gantry.unlock().await.unwrap();
    finish(gantry, device).await;
}

#[tokio::test]
async fn grbl_halt_waits_for_the_brakes_before_it_resets() {
    let held = "<Hold:0|MPos:-16.544,0.000,0.000|FS:0,0>";
    let script = vec![
        ("!", ""),
        ("?", "<Hold:1|MPos:-14.436,0.000,0.000|FS:100,0>"),
        ("?", held),
        ("?", held),
        ("\x18", "ok /  / Grbl 1.1h ['$' for help]"),
        ("?", "<Idle|MPos:-16.544,0.000,0.000|FS:0,0>"),
    ];
    let (mut gantry, device) = grbl(SETTINGS, script).await;
    assert!((gantry.halt().await.unwrap().unwrap().x_m + 0.016544).abs() < 1e-9);
    finish(gantry, device).await;
}

#[tokio::test]
async fn grblhal_sticky_error_is_cleared_and_a_touch_is_read() {
    let touch = "G21 G91 G38.3 Z-5.000 F120.0\n";
    let script = vec![
        (MOVE_TO_60, "error:20"),
        ("\n", "ok"),
        (touch, "[PRB:-25.688,0.000,-2.008:1] / ok"),
        (touch, "[PRB:-18.788,0.000,-0.500:0] / ok"),
    ];
    let (mut gantry, device) = grbl(SETTINGS, script).await;
    assert!(move_to_60(&mut gantry).await.contains("error 20"));
    assert!((gantry.touch(Position::default(), -0.005).await.unwrap() + 0.002008).abs() < 1e-9);
    assert!(gantry.touch(Position::default(), -0.005).await.is_err(), "a miss has stale coordinates");
    finish(gantry, device).await;
}

#[tokio::test]
async fn marlin_waits_through_busy_lines_and_reports_a_halt() {
    // The replies to M115, M211 and M503 follow the firmware's source, not a recording.
    let script = vec![
        ("M115\n", "echo:start"),
        ("M115\n", "FIRMWARE_NAME:Marlin 2.0.7.2 SOURCE_CODE_URL:x / ok"),
        ("M114\n", "X:0.000000 Y:-13.000000 Z:0.000000 E:0.000000 Count X:0 Y:-1040 Z:0 / ok"),
        ("M115\n", "FIRMWARE_NAME:Marlin 2.0.7.2 SOURCE_CODE_URL:x / Cap:EMERGENCY_PARSER:1 / ok"),
        ("G21\n", "ok"),
        ("M211\n", "echo:Soft endstops: ON  Min:  X0.00 Y0.00 Z0.00   Max:  X220.00 Y220.00 Z250.00 / ok"),
        ("M503\n", "ok"),
        ("G90\n", "ok"),
        ("M84 S0\n", "ok"),
        ("M420 S0\n", "echo:Unknown command: \"M420 S0\" / ok"),
        ("M400\n", "echo:busy: processing / echo:busy: processing / ok"),
        ("M114\n", "X:30.000000 Y:-13.000000 Z:0.000000 E:0.000000 Count X:2400 Y:-1040 Z:0 / ok"),
        ("M400\n", "echo:busy: processing / Error:Printer halted. kill() called!"),
    ];
    let (mut gantry, device) = replay(Firmware::Marlin, script).await;
    assert_eq!(gantry.facts().travel.unwrap().max, Position::mm(220.0, 220.0, f64::INFINITY));
    assert_eq!(gantry.locate().await.unwrap().position, Position::mm(30.0, -13.0, 0.0));
    assert!(gantry.locate().await.unwrap_err().to_string().contains("halted"));
    finish(gantry, device).await;
}
