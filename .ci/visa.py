"""Drives the virtual bench's VXI-11, HiSLIP and GPIB servers with pyvisa-py, which shares no code with nearscan.

Usage: python visa.py NEARSCAN
"""

import json
import subprocess
import sys

import pyvisa
from pyvisa_py.protocols import rpc

POINTS = 2001
IDENTITY = "Keysight Technologies,N9020A,simulated"


def check_queries(analyser):
    assert analyser.query("*IDN?").startswith(IDENTITY)
    for command in [":INIT:CONT OFF", ":FREQ:STAR 1.5e+08", ":FREQ:STOP 2.5e+08", f":SWE:POIN {POINTS}"]:
        analyser.write(command)
    assert float(analyser.query(":SENSe:FREQuency:STARt?")) == 150e6
    assert analyser.query("SYST:ERR?").startswith("+0")


def check_blocks(analyser):
    """The reply is longer than one message of the server, and so is the padded command."""
    for command in [":BAND 1e6", ":FORM REAL,64", ":FORM:BORD" + " " * 3000 + "SWAP", ":INIT:IMM"]:
        analyser.write(command)
    assert analyser.query("*OPC?").strip() == "+1"
    levels = analyser.query_binary_values(":TRAC:DATA? TRACE1", datatype="d")
    assert len(levels) == POINTS and all(-200 < level < 200 for level in levels)


def check_device_clear(analyser):
    """A clear frees a link whose query waits for a sweep of days."""
    for command in [":BAND 1", ":INIT:IMM", "*OPC?"]:
        analyser.write(command)
    analyser.clear()
    assert analyser.query("*IDN?").startswith(IDENTITY)
    analyser.write(":ABOR")


def main():
    bench = subprocess.Popen([sys.argv[1], "virtual-bench"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    with bench:
        addresses = json.loads(bench.stdout.readline())
        manager = pyvisa.ResourceManager("@py")
        # The port mapper shares the instrument's port, since 111 needs an administrator.
        rpc.PMAP_PORT = int(addresses["vxi11"].split("::")[1].split(",")[1])
        for name in [addresses["vxi11"], "TCPIP0::127.0.0.1::inst0::INSTR", addresses["hislip"]]:
            with manager.open_resource(name, timeout=30_000) as analyser:
                check_queries(analyser)
                check_blocks(analyser)
                check_device_clear(analyser)
            print(f"pyvisa-py talks to {name}")
        _, host, port, address, _ = addresses["gpib"].split("::")
        with manager.open_resource(f"PRLGX-TCPIP0::{host}::{port}::INTFC", timeout=30_000):
            check_queries(manager.open_resource(f"GPIB0::{address}::INSTR"))
        print(f"pyvisa-py talks to {addresses['gpib']}")


main()
