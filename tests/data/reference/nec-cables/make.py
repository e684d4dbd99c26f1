#!/usr/bin/env python3
"""Writes this folder's scans and truth.json. Needs nec2c.

The board is a wire grid of 90 x 60 mm with a 10 mm mesh, by the rule of equal areas. A trace runs 5 mm
over it, from a 1 V source to a 100 ohm load. The scan is Hx, Hy and Ez at 14 mm, without noise.
"""
import cmath, json, math, pathlib, subprocess, tempfile

HERE = pathlib.Path(__file__).parent
FREQS_MHZ = [60, 110, 230]
MESH, GRID_RADIUS, CABLE_RADIUS = 10, 10 / (2 * math.pi), 1.0
XS, YS = range(-45, 46, MESH), range(-30, 31, MESH)
TRACE = [(-25, -10, 0), (-25, -10, 5), (15, -10, 5), (15, 10, 5), (15, 10, 0)]
SCAN = dict(x=-66, y=-48, z=14, nx=23, ny=17, step=6)
CASES = {
    "bent": dict(path=[(45, 10, 0), (345, 10, 0), (345, 410, 0), (345, 410, -400)], grounded=False),
    "grounded": dict(path=[(-5, 30, 0), (-5, 330, 0), (-5, 330, -800)], grounded=True),
    "bare": dict(path=[], grounded=False),
}
FERRITE = dict(ohm=600, along_mm=20, freq_hz=110e6)


def deck(case, mhz, ferrite_ohm):
    lift = 800 if case["grounded"] else 0
    cards = []

    def wire(a, b, segments, radius):
        ends = " ".join(f"{v / 1e3:.5f}" for p in (a, b) for v in (p[0], p[1], p[2] + lift))
        cards.append(f"GW {len(cards) + 1} {segments} {ends} {radius / 1e3:.6f}")
        return len(cards)

    legs = [wire(a, b, max(1, round(math.dist(a, b) / 5)), 0.25) for a, b in zip(TRACE, TRACE[1:])]
    path, first = case["path"], None
    if path:
        # Segments grow away from the board, since NEC-2 wants those at a junction alike.
        share = 40 / math.dist(path[0], path[1])
        near = tuple(a + (b - a) * share for a, b in zip(path[0], path[1]))
        first = wire(path[0], near, 3, CABLE_RADIUS)
        for a, b in zip([near] + path[1:], path[1:]):
            wire(a, b, round(math.dist(a, b) / 25), CABLE_RADIUS)
    for x in XS:
        for y in YS:
            if x < XS[-1]:
                wire((x, y, 0), (x + MESH, y, 0), 1, GRID_RADIUS)
            if y < YS[-1]:
                wire((x, y, 0), (x, y + MESH, 0), 1, GRID_RADIUS)
    s = SCAN
    grid = f"0 {s['nx']} {s['ny']} 1 {s['x'] / 1e3} {s['y'] / 1e3} {(s['z'] + lift) / 1e3} {s['step'] / 1e3} {s['step'] / 1e3} 0"
    cards += ["GE 1", "GN 1"] if case["grounded"] else ["GE 0"]
    cards += [f"LD 4 {first} 2 2 {ferrite_ohm} 0"] if ferrite_ohm else []
    cards += [f"LD 4 {legs[-1]} 1 1 100 0", f"EX 0 {legs[0]} 1 0 1 0", f"FR 0 1 0 0 {mhz} 0", f"NE {grid}", f"NH {grid}"]
    cards += [f"RP 0 {19 if case['grounded'] else 37} 72 1000 0 0 5 5", "EN"]
    return "CE\n" + "\n".join(cards) + "\n", first


def rows(text, heading, columns):
    """The rows of numbers in the table under a heading."""
    found = []
    for line in text.split(heading)[1].splitlines():
        words = [w for w in line.split() if w not in ("LINEAR", "RIGHT", "LEFT")]
        try:
            numbers = [float(w) for w in words]
        except ValueError:
            numbers = []
        if len(numbers) == columns:
            found.append(numbers)
        elif found:
            break
    return found


def solve(case, mhz, ferrite_ohm=0):
    """The scan's lines, the strongest field at 3 m and the cable's current 20 mm from the board."""
    text, first = deck(case, mhz, ferrite_ohm)
    with tempfile.TemporaryDirectory() as folder:
        pathlib.Path(folder, "in").write_text(text)
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        out = pathlib.Path(folder, "out").read_text()
    lines = []
    for e, h in zip(rows(out, "NEAR ELECTRIC FIELDS", 9), rows(out, "NEAR MAGNETIC FIELDS", 9)):
        fields = [cmath.rect(row[i], math.radians(row[i + 1])) for row, i in ((h, 3), (h, 5), (e, 7))]
        values = ",".join(f"{v.real:.4g},{v.imag:.4g}" for v in fields)
        lines.append(f"{round(e[0] * 1e3)},{round(e[1] * 1e3)},{SCAN['z']},{mhz}e6,{values}")
    far_v = max(math.hypot(row[7], row[9]) for row in rows(out, "RADIATION PATTERNS", 11))
    level = dict(freq_hz=mhz * 1e6, max_e_dbuv_m_at_3m=round(20 * math.log10(far_v / 3e-6), 2))
    if first:
        current_a = [row[8] for row in rows(out, "CURRENTS AND LOCATION", 10) if row[1] == first][1]
        level["cable_current_dbua"] = round(20 * math.log10(current_a * 1e6), 2)
    return lines, level


truth = {}
for name, case in CASES.items():
    solved = [solve(case, mhz) for mhz in FREQS_MHZ]
    heading = "x_mm,y_mm,z_mm,freq_hz,Hx_re,Hx_im,Hy_re,Hy_im,Ez_re,Ez_im"
    (HERE / f"{name}.csv").write_text("\n".join([heading] + [line for lines, _ in solved for line in lines]) + "\n")
    # The grid's wires reach past their axes by their radius.
    edge = round(GRID_RADIUS, 1)
    truth[name] = dict(board_mm=[XS[0] - edge, YS[0] - edge, XS[-1] + edge, YS[-1] + edge], cable_path_mm=case["path"],
                       cable_radius_mm=CABLE_RADIUS, grounded=case["grounded"], levels=[level for _, level in solved])
without, damped = (solve(CASES["bent"], FERRITE["freq_hz"] / 1e6, ohm)[1] for ohm in (0, FERRITE["ohm"]))
truth["bent_with_ferrite"] = dict(FERRITE, change_db=round(damped["max_e_dbuv_m_at_3m"] - without["max_e_dbuv_m_at_3m"], 2))
(HERE / "truth.json").write_text(json.dumps(truth) + "\n")
