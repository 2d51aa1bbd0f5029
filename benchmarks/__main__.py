"""Run the benchmarks, and print their results as Markdown. Leave the machine otherwise idle."""

import argparse
import platform
import tempfile
from importlib import import_module
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

from benchmarks.bench import Bench, markdown

NAMES = (
    "studies",
    "paper",
    "affine",
    "evaluator",
    "risk",
    "first_point",
    "scale",
    "year",
    "baselines",
    "july",
    "outages",
    "ac",
    "orchestration",
    "many_points",
    "pypsa_hour",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    parser.add_argument("--folder", type=Path, help="keep the studies' results in this folder")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")

    memory_gb = psutil.virtual_memory().total / 1e9
    print(f"{psutil.cpu_count()} cores, {memory_gb:.0f} GB, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        bench = Bench((options.folder or Path(scratch)).resolve())
        for name in options.names or NAMES:
            for title, rows in import_module(f"benchmarks.{name}").tables(bench):
                print(f"\n## {title}\n\n{markdown(rows)}", flush=True)


if __name__ == "__main__":
    main()
