//! Nothing that a command does loses a scan.

use super::*;

#[test]
fn a_running_scan_keeps_other_writers_out_and_lets_readers_in() {
    let shell = Shell::new();
    let mut scan = shell.command("scan --demo --out p.nearscan").stdout(Stdio::null()).spawn().unwrap();
    while !shell.command("hotspots p.nearscan").output().unwrap().status.success() {
        assert!(scan.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    let second = shell.command("scan --resume --out p.nearscan").output().unwrap();
    let partial = shell.json("convert p.nearscan copy.nearscan");
    scan.kill().unwrap();
    scan.wait().unwrap();
    let said = String::from_utf8_lossy(&second.stderr);
    assert!(!second.status.success() && said.contains(&format!("process {}", scan.id())), "{said}");
    assert!(shell.json("info p.nearscan")["points"].as_u64() >= partial["points"].as_u64());
    // The killed program's lock file is still there, and stops nobody.
    assert!(shell.0.path().join(".p.nearscan.lock").exists());
    shell.json("scan --again -55,-40,-55,-40 --out p.nearscan");
    assert!(!shell.0.path().join(".p.nearscan.lock").exists());
}

#[test]
fn no_result_is_written_over_an_input() {
    let shell = Shell::new();
    shell.json("convert @three-radiators/scan.csv scan.csv");
    shell.json("convert scan.csv p.nearscan");
    shell.write("loss.csv", "Frequency (MHz),Loss (dB)\n1,1\n20000,1\n");
    std::fs::create_dir(shell.0.path().join("folder")).unwrap();
    shell.write("folder/x0_y0.csv", "1e8,40\n2e8,0\n");
    let scan = shell.text("scan.csv");
    for line in [
        "farfield scan.csv --out scan.csv",
        "farfield scan.csv --out folder/../scan.csv",
        "hotspots scan.csv --table ./scan.csv",
        "--table scan.csv hotspots scan.csv",
        "convert scan.csv scan.csv",
        "compare scan.csv p.nearscan --table scan.csv",
        "hotspots p.nearscan --background scan.csv --table scan.csv",
        "hotspots p.nearscan --chain loss.csv --table loss.csv",
        "hotspots folder --table folder/x0_y0.csv",
    ] {
        shell.fails(line, "would be overwritten");
    }
    shell.fails("esm scan.csv --table out.csv --png out.csv", ".png");
    shell.fails("farfield scan.csv --out out.csv --table out.csv", "two results");
    shell.fails("scan --demo --write-plan p.nearscan", "only a project");
    assert_eq!(shell.text("scan.csv"), scan);
}

#[test]
fn a_remedy_is_a_flag_in_the_terminal_and_is_not_in_the_report() {
    let shell = Shell::new();
    shell.write("flat.csv", "x,y,freq_hz,V_dbuv\n0,0,1e8,40\n1,0,1e8,41\n0,1,1e8,42\n1,1,1e8,43\n");
    let warnings = shell.json("convert flat.csv p.nearscan")["warnings"].to_string();
    assert!(warnings.contains("--z") && warnings.contains("--length-unit"), "{warnings}");
    assert!(shell.json("info p.nearscan")["warnings"].to_string().contains("--z"));
    shell.fails("margins p.nearscan", "--probe");
    shell.json("report p.nearscan --out r.html");
    let report = shell.text("r.html");
    let body = report.split_once("<body>").unwrap().1;
    assert!(body.contains("z = 0 is assumed") && !body.contains(" --") && !body.contains("(--"));
}

#[test]
fn a_fit_says_which_ground_it_used() {
    let shell = Shell::new();
    let fit = "fit @grounded-board/scan.csv --source-z 1.5 --pitch 15";
    assert_eq!(shell.json(&format!("{fit} --ground-z 0"))["ground_z_mm"], 0.0);
    let free = shell.command(fit).output().unwrap();
    assert!(String::from_utf8_lossy(&free.stdout).contains("free space"));
}
