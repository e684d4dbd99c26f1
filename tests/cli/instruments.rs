//! A bench that another process serves, reached by VISA resource strings.

use super::*;
use std::io::{BufRead, BufReader};

#[test]
fn a_served_bench_is_checked_and_scanned_by_its_resource_strings() {
    let shell = Shell::new();
    let mut server = shell.command("virtual-bench");
    let mut server = server
        .args(["--instrument", "Rigol DSA800"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut line = String::new();
    BufReader::new(server.stdout.take().unwrap()).read_line(&mut line).unwrap();
    let addresses: Value = serde_json::from_str(&line).unwrap();
    let plan = serde_json::json!({
        "version": 1,
        "gantry": {"address": {"visa": addresses["gantry"]}, "speed_mm_s": 2000, "rotation_axis": true, "timeout_s": 20},
        "receiver": {"address": {"visa": addresses["vxi11"]}, "bandwidth_hz": 200e3, "timeout_s": 20},
        "workspace": {"board_origin": {"x_mm": -300, "y_mm": -300, "z_mm": -100}},
        "scan": {
            "area": {"min": {"x_mm": -36, "y_mm": -22}, "max": {"x_mm": -24, "y_mm": -10}},
            "step_mm": 4, "heights_mm": [4], "orientations": ["x"], "frequencies": {"list_hz": [200e6]}
        }
    });
    shell.write("plan.json", &plan.to_string());
    let checked = shell.json("bench-check plan.json --transcript traffic.json");
    let checks = checked["checks"].as_array().unwrap();
    assert!(checks.len() >= 7 && checks.iter().all(|check| check["passed"] == true), "{checked:#}");
    assert_eq!(checks[0]["check"], "identity");
    assert!(checks[0]["finding"].as_str().unwrap().contains("DSA832"));
    assert!(checked["simulated"] == true && !shell.text("traffic.json").contains("127.0.0.1"));
    let scanned = shell.json("scan plan.json --out p.nearscan");
    assert!(scanned["warnings"][0].as_str().unwrap().contains("100 kHz, where 200 kHz"), "{scanned}");
    shell.json("report p.nearscan --out p.html");
    assert!(shell.text("p.html").contains("100 kHz bandwidth"));
    shell.fails("bench-check plan.json --transcript plan.json", "is an input");
    drop(server.stdin.take());
    assert!(server.wait().unwrap().success());
    shell.fails("virtual-bench --instrument DSA", "Rigol DSA800");
}

#[test]
fn an_rtl_sdr_s_crystal_is_corrected_from_the_command_line() {
    let shell = Shell::new();
    let plan = serde_json::json!({
        "version": 1,
        "gantry": {"address": "virtual"},
        "receiver": {"protocol": "rtl_tcp", "address": "virtual", "crystal_ppm": 12},
        "workspace": {"board_origin": {"x_mm": -300, "y_mm": -300, "z_mm": -100}},
        "scan": {"frequencies": {"list_hz": [200e6]}}
    });
    shell.write("plan.json", &plan.to_string());
    shell.json("scan plan.json --crystal-ppm -35 --write-plan corrected.json");
    let corrected: Value = serde_json::from_str(&shell.text("corrected.json")).unwrap();
    assert_eq!(corrected["receiver"]["crystal_ppm"], -35);
    shell.fails("bench-check plan.json --crystal-ppm 5000", "between -400 and 400 ppm");
    shell.fails("scan --demo --dry-run --crystal-ppm 60", "only an RTL-SDR");
}
