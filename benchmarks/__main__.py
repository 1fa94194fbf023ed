"""Run faultrank beside its peers, and print the ratios."""

import argparse
import os
import platform
from importlib import import_module
from pathlib import Path

SECTIONS = (
    "service",
    "fleets",
    "imports",
    "operations",
    "scaling",
    "causes",
    "scenarios",
    "spectra",
    "updates",
    "batch",
    "importance",
    "peers",
)

parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
parser.add_argument("corpus", type=Path, help="the folder of Aralia trees: make bench CORPUS=...")
parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
arguments = parser.parse_args()
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in arguments.only:
    section = import_module(f"benchmarks.{name}")
    print(f"\n== {section.__doc__.splitlines()[0]}", flush=True)
    section.run(arguments.corpus)
