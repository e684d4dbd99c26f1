"""Made-up exports and boards of any size, written to the current folder."""

import random
import zipfile
from pathlib import Path

PITCH_MM = 5
PADS = 8


def write_traces(folder, count):
    """As a Siglent analyser saves them, on a grid 100 wide."""
    folder.mkdir()
    noise = random.Random(1)
    header = "Machine Module,SSA3021X,1.0\nY Axis Unit,dBm\nNumber of Points,751\nRBW,100000.000000,Manual\nTrace Data\n"
    sweeps = [
        "".join(f"{30_000_000 + 1_293_333 * row},{noise.gauss(-80, 2):.2f}\n" for row in range(751)) for _ in range(97)
    ]
    for index in range(count):
        (folder / f"x{index % 100}_y{index // 100}_z3.csv").write_text(header + sweeps[index % len(sweeps)])


def places(parts):
    """The board's side, and each part's middle, in millimetres."""
    across = int(parts**0.5) + 1
    middles = [((index % across + 1) * PITCH_MM, (index // across + 1) * PITCH_MM) for index in range(parts)]
    return (across + 1) * PITCH_MM, middles


def pads():
    return [(pad % 4 * 0.8 - 1.2, pad // 4 * 2.4 - 1.2) for pad in range(PADS)]


def clearance(x, y):
    """A pour's way around one part."""
    return [(x + 2 - step / 10, y + 2) for step in range(40)] + [(x - 2, y + 2.6), (x + 2, y + 2.6)]


def write_kicad(parts):
    side, middles = places(parts)
    lines = ['(kicad_pcb (version 20240108) (layers (0 "F.Cu" signal) (31 "B.Cu" signal))']
    lines += [f'(net {net + 1} "N{net}")' for net in range(parts)]
    lines.append(f'(gr_rect (start 0 0) (end {side} {side}) (layer "Edge.Cuts"))')
    for net, (x, y) in enumerate(middles, 1):
        lines.append(f'(footprint "SO8" (layer "F.Cu") (at {x} {y}) (property "Reference" "U{net}")')
        lines += [f'(pad "1" smd roundrect (at {u:.1f} {v:.1f}) (size 0.5 1) (layers "F.Cu") (net {net}))' for u, v in pads()]
        lines.append(")")
        for u, v in pads():
            end = f"{x + u + 0.3:.1f} {y + v / 4:.1f}"
            lines.append(f'(segment (start {x + u:.1f} {y + v:.1f}) (end {end}) (width 0.15) (layer "F.Cu") (net {net}))')
            lines.append(f'(via (at {end}) (size 0.4) (drill 0.2) (layers "F.Cu" "B.Cu") (net {net}))')
        corners = " ".join(f"(xy {u:.1f} {v:.1f})" for u, v in clearance(x, y))
        lines.append(f'(zone (net {net}) (layer "F.Cu") (filled_polygon (layer "F.Cu") (pts {corners})))')
    path = Path(f"board{parts}.kicad_pcb")
    return path, path.write_text("\n".join(lines) + ")") / 1e6


def write_gerber(parts):
    side, middles = places(parts)
    start = "%FSLAX46Y46*%\n%MOMM*%\n%ADD10C,0.15*%\n%ADD11O,0.5X1*%\n%ADD12C,0.4*%\nG01*\n"

    def at(x, y, operation):
        return f"X{round(x * 1e6)}Y{round(y * 1e6)}D0{operation}*\n"

    def contour(corners):
        return at(*corners[-1], 2) + "".join(at(x, y, 1) for x, y in corners)

    copper = []
    for x, y in middles:
        for u, v in pads():
            end = (x + u + 0.3, y + v / 4)
            copper.append(f"D11*\n{at(x + u, y + v, 3)}D10*\n{at(x + u, y + v, 2)}{at(*end, 1)}D12*\n{at(*end, 3)}")
        copper.append(f"G36*\n{contour(clearance(x, y))}G37*\n")
    files = {
        "board.gtl": start + "".join(copper) + "M02*\n",
        "board.gko": start + "D10*\n" + contour([(0, 0), (side, 0), (side, side), (0, side)]) + "M02*\n",
        "parts.csv": "Designator,X (mm),Y (mm)\n" + "".join(f"U{n},{x},{y}\n" for n, (x, y) in enumerate(middles, 1)),
    }
    folder = Path(f"gerber{parts}")
    folder.mkdir()
    return folder, sum((folder / name).write_text(text) for name, text in files.items()) / 1e6


def write_excesses():
    """A command line for each limit, with a file just past it."""
    for name, size in (("huge.csv", 2049 << 20), ("huge.kicad_pcb", 257 << 20), ("trace.csv", 129 << 20)):
        with open(name, "wb") as file:
            file.truncate(size)
    with zipfile.ZipFile("packed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("board.gtl", bytes(100 << 20))
    Path("panel.gtl").write_text("%FSLAX24Y24*%%MOMM*%%ADD10C,1*%%SRX400Y400I1J1*%D10*X0Y0D03*%SR*%M02*")
    Path("many").mkdir()
    for index in range(250_001):
        Path(f"many/x{index}_y0.csv").touch()
    return {
        "a table over 2 GiB": "info huge.csv",
        "a trace over 128 MiB": "curve trace.csv",
        "a board over 256 MiB": "traces huge.kicad_pcb",
        "a zip that packs 1,000 to 1": "traces packed.zip",
        "160,000 Gerber repeats": "traces panel.gtl",
        "a folder of 250,001 files": "info many",
    }
