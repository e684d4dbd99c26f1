//! The program as scripts run it, and the rule that keeps its layers apart.

mod demo;
mod diagnose;
mod fabrication;
mod fields;
mod files;
mod instruments;
mod margins;
mod projects;
mod reports;
#[cfg(unix)]
mod signals;
mod verdicts;

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// What a script says for a file of one side that states neither its bandwidth nor its board.
const VOUCHED: &str = "--vouch bandwidth,board_not_covered,back_not_scanned";

struct Shell(tempfile::TempDir);

impl Shell {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A word that starts with `@` names a reference file.
    fn command(&self, line: &str) -> Command {
        let reference = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/reference");
        let mut command = Command::new(env!("CARGO_BIN_EXE_nearscan"));
        command.args(
            line.split(' ')
                .map(|word| word.strip_prefix('@').map_or(PathBuf::from(word), |name| reference.join(name))),
        );
        command.current_dir(self.0.path()).env("NEARSCAN_HOME", self.0.path()).stdin(Stdio::null());
        command
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        let output = self.command(line).arg("--json").output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    #[track_caller]
    fn fails(&self, line: &str, reason: &str) {
        let files = || std::fs::read_dir(self.0.path()).unwrap().count();
        let (before, output) = (files(), self.command(line).output().unwrap());
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success()
                && output.stdout.is_empty()
                && said.contains(reason)
                && !said.contains("panicked"),
            "{said}"
        );
        assert_eq!(files(), before);
    }

    fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }
}

#[track_caller]
fn near(value: &Value, wanted: f64, tolerance: f64) {
    assert!((value.as_f64().unwrap() - wanted).abs() <= tolerance, "{value} is not {wanted}");
}

#[test]
fn a_killed_demo_scan_keeps_its_points_resumes_and_reports() {
    let shell = Shell::new();
    let mut scan = shell.command("scan --demo --out p.nearscan").stdout(Stdio::null()).spawn().unwrap();
    let stored = || {
        let database = rusqlite::Connection::open_with_flags(
            shell.0.path().join("p.nearscan"),
            rusqlite::OpenFlags::SQLITE_OPEN_READ_ONLY,
        )
        .ok()?;
        database.query_row("SELECT count(*) FROM readings", [], |row| row.get::<_, i64>(0)).ok()
    };
    let seen = loop {
        assert!(scan.try_wait().unwrap().is_none());
        match stored() {
            Some(count @ 100..) => break count,
            _ => std::thread::sleep(std::time::Duration::from_millis(50)),
        }
    };
    scan.kill().unwrap();
    scan.wait().unwrap();
    let partial = shell.json("info p.nearscan");
    assert!(
        partial["points"].as_i64().unwrap() >= seen
            && partial["finished"] == false
            && partial["simulated"] == true
    );
    shell.json("scan --demo --resume --out p.nearscan");
    assert_eq!((stored(), &shell.json("info p.nearscan")["points"]), (Some(2970), &1485.into()));
    assert_eq!(shell.json("hotspots p.nearscan")["hotspots"][0]["part"], "U3");
    near(&shell.json("esm p.nearscan --freq 8GHz --focus-z 1")["sources"][0]["x_mm"], 35.0, 2.0);
    // The closed form for the demo's sources, at a frequency where the scan is a thirteenth of a wavelength across.
    // The noise depends on where the scan was killed, and moves the level by about a decibel.
    let level = &shell.json("margins p.nearscan --freq 200MHz")["levels"][0];
    near(&level["e_dbuv_m"], 16.9, 3.0);
    assert!(level["low_dbuv_m"].as_f64().unwrap() < 16.9 && level["high_dbuv_m"].as_f64().unwrap() > 16.9);
    shell.fails("esm p.nearscan --focus-z 1", "100 frequencies from 100 MHz to 10 GHz");
    shell.json("convert p.nearscan before.csv --chain -6");
    shell.json("report p.nearscan --before before.csv --out r.html");
    assert!(
        shell.text("r.html").contains("-6.0 dB at 8 GHz")
            && shell.text("before.csv").starts_with("# simulated")
    );
}

#[test]
fn a_plan_file_runs_and_an_unsafe_one_is_refused() {
    let shell = Shell::new();
    assert_eq!(shell.json("scan --demo --write-plan plan.json")["points"], 1485);
    let mut plan: Value = serde_json::from_str(&shell.text("plan.json")).unwrap();
    plan["scan"]["step_mm"] = 5.into();
    shell.write("plan.json", &plan.to_string());
    let summary = shell.json("scan plan.json --adaptive --pre-scan 2 --out p.nearscan");
    assert!(
        summary["points"].as_u64().unwrap() <= 391 / 5 && summary["seconds_saved"].as_f64().unwrap() > 0.0
    );
    assert_eq!(shell.json("info p.nearscan")["channels"], serde_json::json!(["Vx", "Vy"]));
    plan["scan"]["heights_mm"][0] = 0.5.into();
    shell.write("plan.json", &plan.to_string());
    shell.fails("scan plan.json --out q.nearscan", "unsafe plan");
}

#[test]
fn plane_wave_commands_keep_their_contract() {
    let shell = Shell::new();
    let esm = shell.json("esm @three-radiators/scan.csv --focus-z 3 --png esm.png --table sources.csv");
    near(&esm["trp_dbm"], -6.29, 0.2);
    near(&esm["sources"][0]["power_dbm"], -8.7, 0.4);
    assert!(
        image::open(shell.0.path().join("esm-2.png")).unwrap().width() == 1600
            && shell.text("sources.csv").lines().count() == 4
    );
    near(&shell.json("farfield @three-radiators/scan.csv --distance 3 --out f.csv")["trp_dbm"], -6.29, 0.2);
    assert!(
        shell.text("f.csv").starts_with("theta_deg,phi_deg,e_dbuv_m\n0,0,9")
            && shell.text("f.csv").lines().count() == 1 + 19 * 72
    );
    shell.json("propagate @three-radiators/scan.csv --to-z -10 --out down.csv");
    assert!(shell.text("down.csv").contains("\n-250,-250,-10,10000000000,"));
    assert!(
        shell.json("margins @three-radiators/scan.csv --limit fcc-b")["worst_margin_db"].as_f64().unwrap()
            < -40.0
    );
    assert_eq!(shell.json("check @three-radiators/scan.csv")["checks"][0]["passed"], true);
    shell.fails("propagate @three-radiators/scan.csv --to-z 80 --out field.doc", "unknown output format");
    shell.fails("farfield @three-radiators/scan.csv --freq 2GHz --out g.csv", "no data at 2 GHz");
    shell.fails("info nothing.csv", "nothing.csv");
}

#[test]
fn probes_are_made_and_used() {
    let shell = Shell::new();
    let scans = ["xz", "yz"].map(|plane| {
        format!(
            "--scan @loop-probe/reference-{plane}-probe.csv --field @loop-probe/reference-{plane}-field.csv"
        )
    });
    assert_eq!(
        shell.json(&format!("calibrate {} --out probe.json", scans.join(" ")))["has_spatial_response"],
        true
    );
    shell.json("compensate @loop-probe/dut-probe.csv --probe probe.json --out field.csv");
    near(&shell.json("compare @loop-probe/dut-field.csv field.csv")["peak_change_db"], 0.0, 0.4);
    shell.write("cell.s2p", "# MHz S DB R 50\n100 0 0 -60 0 0 0 0 0\n200 0 0 -54 0 0 0 0 0\n");
    near(
        &shell.json("probe cell cell.s2p --septum 100 --senses e --out cell.json")["factor"][0]["db"],
        80.0,
        1e-9,
    );
    assert_eq!(
        shell.json("hotspots @loop-probe/dut-probe.csv --probe cell.json")["hotspots"][0]["unit"],
        "dBµV/m"
    );
    shell.fails("compensate @loop-probe/dut-probe.csv --probe cell.json --out g.csv", "no spatial response");
}

#[test]
fn model_commands_keep_their_contract() {
    let shell = Shell::new();
    let fit = shell.json(
        "fit @grounded-board/scan.csv --ground-z 0 --source-z 1.5 --area -40,-25,40,25 --out model.json",
    );
    assert!(fit["dipoles"] == 374 && fit["residual"].as_f64().unwrap() < 0.07);
    near(&shell.json("farfield model.json --distance 3 --out f.csv")["trp_dbm"], -44.54, 0.2);
    assert_eq!(
        shell.json("predict model.json --like @grounded-board/field-at-30mm.csv --out p.csv")["points"],
        425
    );
    near(&shell.json("compare @grounded-board/field-at-30mm.csv p.csv")["peak_change_db"], 0.0, 0.1);
    shell.json("predict model.json --box -50,-35,0,50,35,12 --step 10 --out box.nfd");
    assert!(shell.text("box.and").contains("size='100mm,70mm,12mm'"));
    let inside =
        shell.json("enclosure model.json --size 284,204,75 --cell 15 --aperture front,142,37.5,60,10");
    near(&inside["resonances_hz"][0], 8.9e8, 0.3e8);
    assert!(inside["leakage_dbuv_m"][0].as_f64() < inside["inside_dbuv_m"].as_f64());
    shell.fails("fit @grounded-board/scan.csv --source-z 20 --out m.json", "must lie below the scan");
    shell.fails("fit @grounded-board/scan.csv --source-z 1 --pitch 0.0001 --out m.json", "pitch");
}

#[test]
fn current_commands_keep_their_contract() {
    let shell = Shell::new();
    let currents =
        &shell.json("currents @branch-currents/scan.csv --traces @branch-currents/traces.json")["currents"];
    assert!(
        currents.as_array().unwrap().len() == 12
            && currents[0]["name"] == "feed"
            && currents[0]["profile"][0]["along_mm"] == 0.0
    );
    near(&currents[0]["current_a"][1], -0.015_127, 3e-4);
    let sources =
        &shell.json("locate @current-elements/scan.csv --source-z 0 --method correlation")["sources"];
    assert!(
        sources.as_array().unwrap().len() == 3
            && sources.as_array().unwrap().iter().any(|source| source["direction"] == "z")
    );
    assert_eq!(shell.json("traces --package quad --pins 16 --pitch 0.8 --out pins.json")["traces"], 16);
    assert!(
        shell.json("transient @branch-currents/scan.csv --source-z 2.5 --ground-z 0 --most 4")["waveforms"]
            .as_array()
            .unwrap()
            .len()
            <= 4
    );
    assert!(shell.json("completions bash")["script"].as_str().unwrap().contains("--focus-z"));
}

fn sources_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries
        .filter(|path| path.file_stem().unwrap() != "tests")
        .flat_map(|path| if path.is_dir() { sources_in(&path) } else { vec![path] })
        .collect()
}

#[test]
fn each_layer_uses_only_those_below_it() {
    let rows: [&[&str]; 6] = [
        &["model"],
        &["physics"],
        &["analysis", "formats"],
        &["bench", "sim"],
        &["report", "jobs"],
        &["app", "cli"],
    ];
    for (height, layer) in
        rows.iter().enumerate().flat_map(|(height, row)| row.iter().map(move |layer| (height, *layer)))
    {
        // Within a row, only the jobs may use their neighbour: they fill in the report's sheets.
        let others = rows[height..]
            .iter()
            .flat_map(|row| row.iter())
            .filter(|other| **other != layer && (layer, **other) != ("jobs", "report"));
        let mut forbidden: Vec<String> = others.map(|other| format!("crate::{other}")).collect();
        forbidden.extend(
            (layer != "app").then(|| "egui".into()).into_iter().chain((height != 3).then(|| "tokio".into())),
        );
        for path in sources_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(layer)) {
            let text = std::fs::read_to_string(&path).unwrap();
            assert!(
                forbidden.iter().all(|name| !text.contains(name)),
                "{} uses one of {forbidden:?}",
                path.display()
            );
        }
    }
}
