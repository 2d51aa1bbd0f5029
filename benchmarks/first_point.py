"""The first point after an installation, which compiles the kernels, and the same one again."""

import json
import tempfile

from benchmarks.bench import Bench, Tables
from benchmarks.command import run_command

_COMMAND = "solve paper118 --case wind75 --model sa --gamma-line 10000 --json"


def tables(bench: Bench) -> Tables:
    unit, rows = bench.textbook_seconds, []
    with tempfile.TemporaryDirectory() as empty:
        for kernels in ("compiled", "from the cache"):
            usage = run_command(bench.folder, *_COMMAND.split(), NUMBA_CACHE_DIR=empty)
            point = json.loads(usage.output)
            rows.append(
                {
                    "Kernels": kernels,
                    "Cost, $/h": repr(point["expected_cost"]),
                    "Objective": f"{point['objective']:.0f}",
                    "Whole command, s": f"{usage.seconds:.1f}",
                    "Textbook solves": f"{usage.seconds / unit:.2f}",
                }
            )
    yield "The first point", rows
