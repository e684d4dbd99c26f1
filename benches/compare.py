"""Times the release build beside NumPy, SciPy, pandas and openEMS, on the same data and threads.

    cargo build --release && python3 benches/compare.py [JOB...]
"""

import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

for variable in ("RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[variable] = "2"
sys.dont_write_bytecode = True

import baselines
import generated
import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
PROGRAM = HERE.parent / "target/release/nearscan"


class Run(NamedTuple):
    seconds: float
    result: dict


def timed(work, runs=1):
    """The median time, and the last result."""
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return Run(statistics.median(times), result)


def ours(line, runs=1):
    command = [PROGRAM, *line.split(), "--json"]
    return timed(lambda: json.loads(subprocess.run(command, check=True, capture_output=True).stdout), runs)


def peak_megabytes(line):
    """From a small launcher, since a child starts with the peak of the process that forked it."""
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return int(subprocess.check_output([sys.executable, "-c", script, PROGRAM, *line.split()])) * 1024 / 1e6


def write_board(count):
    points = baselines.grid(count, 2e-3, 10e-3)
    field = baselines.board_field(points, 1e9, count * 2e-3)
    baselines.write_scan("board.csv", points, [1e9], baselines.with_noise(field, 40))
    return "fit board.csv --ground-z 0 --source-z 1.5 --pitch 4 --out model.json"


def fit():
    own = ours(write_board(61), runs=3)
    dense = timed(lambda: subprocess.run([sys.executable, HERE / "baselines.py", "board.csv", "x.npy"], check=True))
    above = baselines.grid(21, 6e-3, 25e-3)
    truth = baselines.board_field(above, 1e9, 61 * 2e-3)
    baselines.write_scan("above.csv", above, [1e9], truth)
    ours("predict model.json --like above.csv --out predicted.csv")
    theirs = baselines.dipole_matrix(above, baselines.grid(31, 4e-3, 1.5e-3), 1e9) @ np.load("x.npy")
    errors = [
        100 * np.linalg.norm(found - truth) / np.linalg.norm(truth)
        for found in (baselines.read_scan("predicted.csv")[2], theirs.reshape(2, -1).T)
    ]
    print(f"fit 61 x 61: {own.seconds:.2f} s against {dense.seconds:.1f} s, {dense.seconds / own.seconds:.0f} times;",
          f"errors at 25 mm {errors[0]:.2f} % and {errors[1]:.2f} %")


def scaling():
    for count in (61, 101, 201):
        line, size = write_board(count), count * count
        seconds = ours(line).seconds
        print(f"fit {count} x {count}: {seconds:.2f} s, {1e6 * seconds / (size * np.log2(size)):.1f} us per N log N,",
              f"{peak_megabytes(line):.0f} MB")


def refocus():
    points = baselines.grid(256, 7.5e-3, 60e-3)
    field = baselines.board_field(points, 10e9, 1.0)
    baselines.write_scan("wide.csv", points, [10e9], field)
    own = ours("benchmark refocus wide.csv").result
    focus = baselines.refocuser(field.T.reshape(2, 256, 256), 7.5e-3, 10e9)
    theirs = timed(lambda: focus(60e-3), runs=101)
    print(f"refocus: {own['seconds'] * 1e3:.1f} ms against {theirs.seconds * 1e3:.1f} ms,",
          f"{theirs.seconds / own['seconds']:.1f} times; peaks differ by {abs(own['peak'] / theirs.result.max() - 1):.0e}")


def compensate():
    points, freqs_hz = baselines.grid(128, 1.5e-3, 6e-3), np.linspace(1e8, 1.1e9, 101)
    volts = np.array([baselines.board_field(points, freq_hz, 0.19) for freq_hz in freqs_hz])
    baselines.write_scan("volts.csv", points, freqs_hz, volts.reshape(-1, 2), ("Vx", "Vy"))
    blur = [(x, y, np.exp(-(x * x + y * y) / 2) / 6.28) for x in range(-6, 7) for y in range(-6, 7)]
    taps = [[(x * 1.5e-3, y * 1.5e-3, w * np.array(read)) for x, y, w in blur] for read in ([1, 0.1, 0.2], [-0.1, 1, 0.2])]
    stored = [
        [{"offset": {"x_mm": x * 1e3, "y_mm": y * 1e3}, "weights": [[w, 0] for w in weights]} for x, y, weights in own]
        for own in taps
    ]
    Path("probe.json").write_text(json.dumps({
        "version": 1, "name": "blur", "field": "H", "method": "reference_loop", "date": "",
        "factor": [{"freq_hz": 1e8, "db": 0}, {"freq_hz": 1.1e9, "db": 0}],
        "responses": [{"freq_hz": 1e8, "step_mm": 1.5, "taps": stored}],
    }))
    own = ours("benchmark compensate volts.csv").result
    stacked = volts.transpose(2, 0, 1).reshape(2, 101, 128, 128)
    theirs = timed(lambda: baselines.compensate(stacked, 1.5e-3, freqs_hz, taps), runs=5)
    peaks = np.sqrt((abs(theirs.result) ** 2).sum(axis=0)).max(axis=(1, 2))
    print(f"compensate: {own['seconds']:.2f} s against {theirs.seconds:.2f} s, {theirs.seconds / own['seconds']:.1f} times;",
          f"peaks differ by {abs(own['peaks'] / peaks - 1).max():.0e}")


def tlm():
    own = ours("benchmark tlm").result["cell_updates_per_s"] / 1e6
    if not shutil.which("openEMS"):
        return print(f"tlm: {own:.0f} million cell updates a second; openEMS is not installed")
    lines = "".join(f"<{axis}Lines>{','.join(map(str, range(100)))}</{axis}Lines>" for axis in "XYZ")
    walls = " ".join(f'{axis}{end}="0"' for axis in "xyz" for end in ("min", "max"))
    Path("box.xml").write_text(
        f'<openEMS><FDTD NumberOfTimesteps="1500" endCriteria="0" f_max="2e10"><Excitation Type="0" f0="1e10" fc="1e10"/>'
        f'<BoundaryCond {walls}/></FDTD><ContinuousStructure CoordSystem="0"><Properties>'
        '<Excitation Name="drive" Type="0" Excite="0,0,1"><Primitives><Box Priority="0"><P1 X="40" Y="40" Z="40"/>'
        '<P2 X="41" Y="41" Z="41"/></Box></Primitives></Excitation></Properties>'
        f'<RectilinearGrid DeltaUnit="0.001" CoordSystem="0">{lines}</RectilinearGrid></ContinuousStructure></openEMS>'
    )
    said = subprocess.run(["openEMS", "box.xml", "--numThreads=2"], capture_output=True, text=True).stdout
    theirs = float(re.findall(r"Speed: *([\d.]+) *MCells", said)[-1])
    print(f"tlm: {own:.0f} million cell updates a second against {theirs:.0f}, {own / theirs:.2f} times")


def csv():
    points, freqs_hz = baselines.grid(100, 1e-3, 5e-3), np.arange(1, 136) * 1e7
    values = baselines.with_noise(np.full((len(points) * len(freqs_hz), 2), 1e-3 + 0j), 0)
    baselines.write_scan("large.csv", points, freqs_hz, values)
    os.sync()  # Writing the file back would take a core from whichever reader ran first.
    own, theirs = ours("info large.csv", runs=15), timed(lambda: pd.read_csv("large.csv"), runs=15)
    print(f"csv of {os.path.getsize('large.csv') / 1e6:.0f} MB: {own.seconds:.3f} s against {theirs.seconds:.3f} s,",
          f"{theirs.seconds / own.seconds:.2f} times")


def project():
    line = "benchmark project large.nearscan"
    megabytes, opened = ours(line).result["sample_bytes"] / 1e6, [ours(line).result for _ in range(3)][-1]
    print(f"project of {megabytes:.0f} MB: first map in {opened['first_map_s']:.2f} s, another frequency in",
          f"{opened['change_frequency_ms']:.1f} ms, memory {peak_megabytes(line) / megabytes:.2f} times the samples")


def tenfold():
    """Ten times the demo's points, at its hundred frequencies."""
    points, freqs_hz = baselines.grid(122, 2.5e-3, 6e-3), np.arange(1, 101) * 1e8
    values = np.concatenate([baselines.board_field(points, freq_hz, 0.3) for freq_hz in freqs_hz])
    baselines.write_scan("tenfold.csv", points, freqs_hz, baselines.with_noise(values, 50))
    ours("convert tenfold.csv p.nearscan")
    for line in ("hotspots p.nearscan", "esm p.nearscan --freq 8G", "farfield p.nearscan --freq 8G",
                 "propagate p.nearscan --freq 8G --to-z 20 --out up.csv", "margins p.nearscan",
                 "fit p.nearscan --freq 1G --source-z 1.5 --ground-z 0", "report p.nearscan --out r.html"):
        print(f"tenfold {line.split()[0]}: {ours(line).seconds:.2f} s, {peak_megabytes(line):.0f} MB")


def margins():
    """Every line of clock-comb. NEARSCAN_0_1_0 may name that release's program, to time its eight lines."""
    scan = HERE.parent / "tests/data/reference/clock-comb/scan.csv"
    run = ours(f"margins {scan}")
    print(f"margins: {len(run.result['levels'])} lines in {run.seconds:.1f} s")
    if released := os.environ.get("NEARSCAN_0_1_0"):
        before = timed(lambda: subprocess.run([released, "margins", scan], check=True, capture_output=True))
        print(f"margins: {run.seconds / before.seconds:.2f} of the {before.seconds:.1f} s that 0.1.0 takes")


def cpu_and_memory(line, succeeds=True):
    """CPU seconds and peak megabytes of one run."""
    script = (
        "import resource, subprocess, sys; code = subprocess.run(sys.argv[1:], capture_output=True).returncode;"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(code, used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    code, seconds, kilobytes = subprocess.check_output([sys.executable, "-c", script, PROGRAM, *line.split()]).split()
    assert (int(code) == 0) == succeeds, line
    return f"{float(seconds):.2f} CPU s, {int(kilobytes) * 1024 / 1e6:.0f} MB"


def traces():
    for count in (1_000, 10_000):
        generated.write_traces(Path(f"traces{count}"), count)
        print(f"folder of {count} traces of 751 points: {cpu_and_memory(f'hotspots traces{count}')}")


def boards():
    for parts in (500, 5_000):
        for kind, write in (("KiCad", generated.write_kicad), ("Gerber", generated.write_gerber)):
            path, megabytes = write(parts)
            print(f"{kind}, {parts} parts, {megabytes:.1f} MB: {cpu_and_memory(f'traces {path} --drawing board.png')}")


def refusals():
    for what, line in generated.write_excesses().items():
        print(f"refused, {what}: {cpu_and_memory(line, succeeds=False)}")


def window():
    print("frames:", ours("benchmark frames").result)


def bench():
    print("scan:", ours("benchmark scan").result)
    print("demo:", ours("scan --demo --out demo.nearscan").result)
    print("adaptive:", ours("scan --demo --adaptive --out demo.nearscan").result)


JOBS = {
    job.__name__: job
    for job in (fit, scaling, refocus, compensate, tlm, csv, project, tenfold, margins, traces, boards, refusals, window, bench)
}

if __name__ == "__main__":
    for name in sys.argv[1:] or JOBS:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            JOBS[name]()
            os.chdir(HERE)
        sys.stdout.flush()
