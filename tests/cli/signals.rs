//! A scan that is told to end halts the gantry and turns the source off.

use super::*;
use std::io::{BufRead, BufReader};

#[test]
fn each_signal_halts_a_move_that_the_console_shows_as_it_hangs() {
    let shell = Shell::new();
    shell.json("scan --demo --write-plan plan.json");
    let mut plan: Value = serde_json::from_str(&shell.text("plan.json")).unwrap();
    plan["gantry"]["speed_mm_s"] = 0.1.into();
    shell.write("plan.json", &plan.to_string());
    for signal in ["HUP", "TERM", "INT"] {
        let mut command = shell.command("scan plan.json --console --out p.nearscan");
        let mut scan = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut console = BufReader::new(scan.stderr.take().unwrap()).lines().map(Result::unwrap);
        assert!(console.any(|line| line.contains("<Run|")), "the move would take an hour");
        Command::new("sh").args(["-c", &format!("kill -s {signal} {}", scan.id())]).status().unwrap();
        let rest = console.collect::<Vec<_>>().join("\n");
        assert_eq!(scan.wait().unwrap().code(), Some(1), "{signal}");
        assert!(
            ["gantry < !", "<Hold:0", "MODE OFF", "stopped"].iter().all(|sign| rest.contains(sign)),
            "{rest}"
        );
    }
}
