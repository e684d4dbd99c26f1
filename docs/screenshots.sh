#!/usr/bin/env bash
# Makes the manual's pictures from the real window. Needs Xvfb, xdotool and ImageMagick.
#     cargo build --release && docs/screenshots.sh
set -euo pipefail
cd "$(dirname "$0")/.."
[ "${1:-}" = --inside ] || exec xvfb-run -a -s "-screen 0 1280x720x24" docs/screenshots.sh --inside

NEARSCAN_HOME=$(mktemp -d)
export NEARSCAN_HOME
trap 'kill $program; rm -rf "$NEARSCAN_HOME"' EXIT

start() {
    rm -rf "${NEARSCAN_HOME:?}"/*
    env -u WAYLAND_DISPLAY target/release/nearscan &
    program=$!
    sleep 3
    window=$(xdotool search --name nearscan | tail -1)
    xdotool windowmove "$window" 0 0 windowfocus "$window"
}

# click X Y SECONDS_TO_WAIT
click() { xdotool mousemove "$1" "$2" sleep 0.2 click 1 sleep "$3"; }
shoot() { xdotool mousemove 700 708 sleep 0.5; import -window root -strip "docs/images/$1.png"; }

mkdir -p docs/images
start
click 370 400 3    # Try the demo bench
click 1000 672 90  # Start scan
shoot findings
click 466 19 1     # Reconstruct
click 222 70 4     # Will it pass
shoot margins
click 286 19 3     # Scan
shoot scan
click 364 19 2     # Findings
click 865 160 2    # Check a fix
click 445 446 30   # It is fitted
shoot after-fix
kill "$program"
wait "$program" || true

start
click 309 462 2    # Microwave demo
click 985 56 1     # Bench
click 262 275 10   # Check my bench
click 806 55 3     # Live spectrum
shoot bench
click 806 55 1
click 1000 672 30  # Start scan
click 466 19 3     # Reconstruct
shoot sources
click 574 19 1     # Calibrate
for _ in facing turned; do
    click 1055 670 1  # Next
    click 990 196 4   # Measure
done
click 1055 670 2   # Next
shoot calibration

# The steps that find the board, each after a restart of the virtual controller.
enter_height() { click 1085 "$1" 1; xdotool key ctrl+a type "$2"; xdotool key Return sleep 1; }
reconnect() { click 985 56 1; click 1090 128 2; click 990 128 3; click 1070 56 2; }
click 217 19 1     # Setup
click 985 56 1     # Bench
click 990 168 1    # Fold Receiver away
click 956 282 1    # It has no homing switches
reconnect
enter_height 340 11
click 1005 369 2   # Origin is here
reconnect
shoot switchless
click 985 56 1
click 956 282 1
click 1160 255 1   # Controller
click 1140 311 1   # Marlin
reconnect
click 990 180 3    # Home
enter_height 370 11
click 1005 398 2   # Set the height
reconnect
click 990 180 3    # Home
shoot printer
