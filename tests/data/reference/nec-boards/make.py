#!/usr/bin/env python3
"""Solves seeded boards with NEC-2 (nec2c), and writes boards.json and fields.bin beside this file.

A plane is a wire grid whose wires have the area of its cells (Ludwig, IEEE Trans. AP 35, 1987). One clock drives
every source of a board. The probe stands on a crooked bench; the tests add the receiver's noise.

fields.bin holds, for each board, side, harmonic and channel (Hx, Hy, Ez), two bytes for each point, row by row:
quarters of a decibel under that map's peak, and 256ths of a turn.
"""

import cmath
import json
import math
import pathlib
import random
import subprocess
import tempfile

BOARDS = 48
KINDS = ["plane", "cable", "two sides", "slot", "tracks", "ground pour", "power pour", "two cables"]
HARMONICS = [1, 3, 5, 7]
CELL_MM = 5.0
GRID_RADIUS_MM = CELL_MM / (2 * math.pi)
FINE_WITHIN_MM = 8.0
TRACK_RADIUS_MM = 0.4
CABLE_RADIUS_MM = 0.8
SCAN_MARGIN_MM = 10.0
ETA0_OHM = 376.73


def scale_between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def steps(corners):
    """Every node of the lattice along a path."""
    nodes = [corners[0]]
    for corner in corners[1:]:
        while nodes[-1] != corner:
            nodes.append(tuple(a + (b > a) - (b < a) for a, b in zip(nodes[-1], corner)))
    return nodes


def at(node, z_mm=0.0):
    return (node[0] * CELL_MM, node[1] * CELL_MM, z_mm)


def grid_links(left, bottom, right, top):
    along_x = {((x, y), (x + 1, y)) for x in range(left, right) for y in range(bottom, top + 1)}
    return along_x | {((x, y), (x, y + 1)) for x in range(left, right + 1) for y in range(bottom, top)}


class Board:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.kind = KINDS[seed % len(KINDS)]
        self.columns = rng.randint(12, 17)
        self.rows = rng.randint(8, 11)
        self.fundamental_mhz = round(rng.uniform(60, 135))
        self.has_plane = self.kind not in ("tracks", "ground pour")
        self.wires = []
        self.cards = []
        self.sources = []
        self.loads = []
        self.cables = []
        self.taken = set()
        self.grid = set()
        cables = {"plane": 0, "cable": 1, "two cables": 2}.get(self.kind, rng.randint(0, 1))
        connectors = [(0, rng.randint(1, self.rows - 1)), (self.columns, rng.randint(1, self.rows - 1))]
        if self.has_plane:
            self.lay_over_plane()
        else:
            self.lay_flat(connectors[0] if cables else None)
        for connector in connectors[:cables]:
            self.add_cable(connector)
        self.lay_grid()

    def wire(self, start, end, radius_mm, segments=None):
        self.wires.append((start, end, radius_mm, segments or round(2 * math.dist(start, end) / CELL_MM)))
        return len(self.wires)

    def lay_grid(self):
        """NEC-2 matches the field at one point of a segment. With one segment to a cell's side, a charge nearby
        drives a false current round the cell, fifty times an open trace's own at 100 MHz. Two bring it down to that."""
        charged = [point for wire in self.wires for point in wire[:2]]
        for start, end in sorted(self.grid):
            middle = at(((start[0] + end[0]) / 2, (start[1] + end[1]) / 2))
            is_near = any(math.dist(middle[:2], point[:2]) < FINE_WITHIN_MM for point in charged)
            self.wire(at(start), at(end), GRID_RADIUS_MM, 1 + is_near)

    def drive(self, tag):
        volts = cmath.rect(scale_between(self.rng, 0.2, 1.0), self.rng.uniform(0, math.tau))
        self.sources.append(f"EX 0 {tag} 1 0 {volts.real:.5f} {volts.imag:.5f}")
        self.cards.append(f"LD 4 {tag} 1 1 {self.rng.uniform(15, 50):.1f} 0")

    def load(self, start, end):
        """A termination, a gate, a supply's capacitor, or nothing."""
        kind = self.rng.choices(["resistor", "gate", "short", "open"], [35, 35, 20, 10])[0]
        self.loads.append(kind)
        if kind == "open":
            return
        tag = self.wire(start, end, TRACK_RADIUS_MM)
        if kind == "gate":
            self.cards.append(f"LD 0 {tag} 1 1 5 0 {scale_between(self.rng, 2, 15):.2f}e-12")
        else:
            ohm = scale_between(self.rng, 30, 300) if kind == "resistor" else 1.0
            self.cards.append(f"LD 4 {tag} 1 1 {ohm:.1f} 0")

    def free_path(self, side):
        rng = self.rng
        while True:
            start, end = [(rng.randint(1, self.columns - 1), rng.randint(1, self.rows - 1)) for _ in range(2)]
            nodes = steps([start, rng.choice([(start[0], end[1]), (end[0], start[1])]), end])
            if len(nodes) > 3 and not any((node, side) in self.taken for node in nodes):
                self.taken |= {(node, side) for node in nodes}
                return nodes

    def add_trace(self, side):
        nodes = self.free_path(side)
        z_mm = side * self.rng.uniform(2.4, 3.0)
        self.drive(self.wire(at(nodes[0]), at(nodes[0], z_mm), TRACK_RADIUS_MM))
        for start, end in zip(nodes, nodes[1:]):
            self.wire(at(start, z_mm), at(end, z_mm), TRACK_RADIUS_MM)
        self.load(at(nodes[-1], z_mm), at(nodes[-1]))
        return nodes

    def add_power_pour(self):
        """A patch over the plane, with noise between the two and a decoupling capacitor."""
        rng = self.rng
        width, depth = rng.randint(4, 7), rng.randint(3, 5)
        left, bottom = rng.randint(0, self.columns - width), rng.randint(0, self.rows - depth)
        links = sorted(grid_links(left, bottom, left + width, bottom + depth))
        for start, end in links:
            self.wire(at(start, 2.5), at(end, 2.5), TRACK_RADIUS_MM)
        nodes = sorted({node for link in links for node in link})
        self.taken |= {(node, 1) for node in nodes}
        source, capacitor = rng.sample(nodes, 2)
        self.drive(self.wire(at(source), at(source, 2.5), TRACK_RADIUS_MM))
        tag = self.wire(at(capacitor, 2.5), at(capacitor), TRACK_RADIUS_MM)
        self.cards.append(f"LD 0 {tag} 1 1 0.5 2e-9 1e-8")
        self.loads.append("pour")

    def lay_over_plane(self):
        rng = self.rng
        self.grid = grid_links(0, 0, self.columns, self.rows)
        if self.kind == "power pour":
            self.add_power_pour()
        traces = [self.add_trace(1) for _ in range(rng.randint(1, 3) - (self.kind == "power pour"))]
        if self.kind == "two sides":
            traces += [self.add_trace(-1) for _ in range(rng.randint(1, 2))]
        if self.kind == "slot":
            start, end = sorted(traces[0][len(traces[0]) // 2 - 1 :][:2])
            across = (end[1] - start[1], end[0] - start[0])
            for shift in range(-rng.randint(1, 2), rng.randint(1, 2) + 1):
                link = tuple((x + shift * across[0], y + shift * across[1]) for x, y in (start, end))
                if 0 < link[0][across[1]] < (self.columns, self.rows)[across[1]]:
                    self.grid.discard(link)

    def lay_flat(self, connector):
        """Signal tracks leave a ground track, or the edge of a pour, and come back to it."""
        rng = self.rng
        ground_row = rng.randint(2, self.rows - 5)
        spans = [(1, self.columns - 1)]
        if rng.random() < 0.5:
            spans = [(1, self.columns // 2), (self.columns // 2 + 1, self.columns - 1)]
        spans = [(left + rng.randint(0, 1), right - rng.randint(0, 1)) for left, right in spans]
        if self.kind == "ground pour":
            self.grid = grid_links(0, 0, self.columns, ground_row)
        nodes = steps([(spans[0][0], ground_row), (spans[-1][1], ground_row)])
        links = set(zip(nodes, nodes[1:]))
        if connector:
            nodes = steps([connector, (0, ground_row), (spans[0][0], ground_row)])
            links |= {tuple(sorted(link)) for link in zip(nodes, nodes[1:])}
        for start, end in sorted(links - self.grid):
            self.wire(at(start), at(end), TRACK_RADIUS_MM)
        for left, right in spans:
            row = ground_row + rng.randint(1, 4)
            nodes = steps([(left, ground_row), (left, row), (right, row), (right, ground_row)])
            if rng.random() < 0.5:
                nodes.reverse()
            self.drive(self.wire(at(nodes[0]), at(nodes[1]), TRACK_RADIUS_MM))
            for start, end in zip(nodes[1:], nodes[2:-1]):
                self.wire(at(start), at(end), TRACK_RADIUS_MM)
            self.load(at(nodes[-2]), at(nodes[-1]))

    def add_cable(self, connector):
        rng = self.rng
        start = at(connector)
        outward = 1 if connector[0] else -1
        level_mm = rng.choice([rng.uniform(150, 300), rng.uniform(400, 1000)])
        path = [start, (round(start[0] + outward * level_mm), start[1], 0.0)]
        if level_mm < 350:
            path.append((path[1][0], path[1][1], -round(rng.uniform(200, 700))))
        self.cables.append(path)
        # Segments grow from a cell's length, so that no two neighbours differ much.
        here = start
        for length_mm in (2.5, 3.5, 5, 7, 10, 14):
            there = (here[0] + outward * length_mm, here[1], 0.0)
            self.wire(here, there, CABLE_RADIUS_MM, 1)
            here = there
        for corner in path[1:]:
            self.wire(here, corner, CABLE_RADIUS_MM, math.ceil(math.dist(here, corner) / 20))
            here = corner


class Bench:
    """One side's scan, in its own coordinates: the back is turned over left to right."""

    def __init__(self, board, side):
        rng = board.rng
        self.side = side
        self.width_mm = board.columns * CELL_MM
        self.step_mm = rng.choice([3.5, 4.0, 4.5])
        self.z_mm = round(rng.uniform(4.5, 6.5) + 2.5 * board.has_plane, 1)
        self.columns = round((self.width_mm + 2 * SCAN_MARGIN_MM) / self.step_mm) + 1
        self.rows = round((board.rows * CELL_MM + 2 * SCAN_MARGIN_MM) / self.step_mm) + 1
        height_mm = self.z_mm + rng.gauss(0, 0.3)
        tilt = rng.gauss(0, 0.005)
        shift = [rng.gauss(0, 0.3) for _ in range(2)]
        self.row_starts = []
        for row in range(self.rows):
            y_mm = row * self.step_mm - SCAN_MARGIN_MM
            start = (shift[0] - SCAN_MARGIN_MM, y_mm + shift[1], height_mm + tilt * (row - self.rows / 2) * self.step_mm)
            self.row_starts.append([part + rng.gauss(0, 0.07) for part in start])
        self.turns = [rng.gauss(0, 0.02) for _ in range(3)]
        self.gains = [cmath.exp(complex(rng.gauss(0, 0.05), rng.gauss(0, 0.06))) for _ in range(3)]
        self.pickups = [complex(rng.gauss(0, 0.028), rng.gauss(0, 0.028)) / ETA0_OHM for _ in range(2)]

    def cards(self, name):
        for x_mm, y_mm, z_mm in self.row_starts:
            x_mm = x_mm if self.side > 0 else self.width_mm - x_mm
            numbers = [x_mm, y_mm, self.side * z_mm, self.side * self.step_mm, 0, 0]
            yield f"{name} 0 {self.columns} 1 1 " + " ".join(f"{number / 1000:.6f}" for number in numbers)

    def read(self, h, e):
        """What the probes give for Hx, Hy and Ez."""
        (hx, hy, _), (ex, ey, ez) = [(x * self.side, y, z * self.side) for x, y, z in (h, e)]
        normal, across = self.pickups
        readings = [
            hx + hy * self.turns[0] + normal * ez + across * ey,
            hy - hx * self.turns[1] + normal * ez - across * ex,
            ez + ex * self.turns[2],
        ]
        return [reading * gain for reading, gain in zip(readings, self.gains)]


def solve(board, benches, freq_mhz):
    """The strongest r·E over the sphere, and the near fields in the order of their cards."""
    deck = ["CE"]
    for tag, (start, end, radius_mm, segments) in enumerate(board.wires, 1):
        deck.append(f"GW {tag} {segments} " + " ".join(f"{mm / 1000:.6f}" for mm in (*start, *end, radius_mm)))
    deck += ["GE 0", *board.cards, f"FR 0 1 0 0 {freq_mhz} 0", *board.sources, "RP 0 25 48 1000 0 0 7.5 7.5"]
    deck += [card for bench in benches for name in ("NH", "NE") for card in bench.cards(name)]
    with tempfile.TemporaryDirectory() as folder:
        pathlib.Path(folder, "in").write_text("\n".join(deck + ["EN", ""]))
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        text = pathlib.Path(folder, "out").read_text()
    far_v = 0.0
    near = []
    for line in text[text.index("RADIATION PATTERNS") :].splitlines():
        words = line.split()
        if not words or not words[0].lstrip("-")[:1].isdigit():
            continue
        if len(words) == 9:
            near.append([cmath.rect(float(words[i]), math.radians(float(words[i + 1]))) for i in (3, 5, 7)])
        else:
            far_v = max(far_v, math.hypot(float(words[-4]), float(words[-2])))
    assert len(near) == sum(2 * bench.rows * bench.columns for bench in benches)
    return far_v, near


def packed(values):
    peak = max(map(abs, values))
    data = bytearray()
    for value in values:
        data.append(min(255, round(-80 * math.log10(max(abs(value) / peak, 1e-9)))))
        data.append(round(cmath.phase(value) / math.tau * 256) % 256)
    return float(f"{peak:.4g}"), data


def describe(seed):
    board = Board(seed)
    benches = [Bench(board, side) for side in ((1, -1) if board.kind == "two sides" else (1,))]
    scans = [{name: getattr(bench, name) for name in ("step_mm", "z_mm", "columns", "rows")} for bench in benches]
    fields = [bytearray() for _ in benches]
    levels = []
    corner = board.rng.uniform(3, 8)
    for harmonic in HARMONICS:
        volts = 1 / harmonic / math.hypot(1, harmonic / corner)
        far_v, near = solve(board, benches, harmonic * board.fundamental_mhz)
        level = round(20 * math.log10(volts * far_v / 3 / 1e-6), 2)
        levels.append({"freq_hz": harmonic * board.fundamental_mhz * 1e6, "max_e_dbuv_m_at_3m": level})
        for bench, scan, data in zip(benches, scans, fields):
            points = bench.rows * bench.columns
            readings = [bench.read(h, e) for h, e in zip(near[:points], near[points : 2 * points])]
            near = near[2 * points :]
            for channel in zip(*readings):
                peak, codes = packed([volts * value for value in channel])
                scan.setdefault("peaks", []).append(peak)
                data += codes
    description = {
        "kind": board.kind,
        "loads": board.loads,
        "has_plane": board.has_plane,
        "board_mm": [0, 0, board.columns * CELL_MM, board.rows * CELL_MM],
        "cable_paths_mm": board.cables,
        "cable_radius_mm": CABLE_RADIUS_MM,
        "margin_mm": SCAN_MARGIN_MM,
        "scans": scans,
        "levels": levels,
    }
    return description, b"".join(fields)


def main():
    here = pathlib.Path(__file__).parent
    lines = []
    data = b""
    for seed in range(BOARDS):
        description, fields = describe(seed)
        lines.append(json.dumps(description, separators=(",", ":")))
        data += fields
        (here / "boards.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")
        (here / "fields.bin").write_bytes(data)


if __name__ == "__main__":
    main()
