"""Makes the real solver process note its points, and misbehave as `faults.json` says.

Python imports this at start-up when its folder is on the path. `harness.Lab` is the other end.
"""

import json
import os
import signal
import sys
import time
from pathlib import Path


def _fault(folder, point):
    faults = json.loads((folder / "faults.json").read_text())
    values = point.parameters | {"replicate": point.replicate}
    return next((name for name, where in faults.items() if where.items() <= values.items()), None)


def _misbehave(folder, point):
    from numba.core.compiler_lock import global_compiler_lock

    from opfcore.compiled.cache import on_compile

    match _fault(folder, point):
        case "raise":
            raise ZeroDivisionError("as the test asked")
        case "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        case "crash the worker":
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(600)
        case "compile":
            with global_compiler_lock:
                time.sleep(4)
        case "miss the cache":
            for tell in on_compile:
                tell("kernel")
        case "linger":
            time.sleep(1.1)
        case "hold":
            (folder / f"held-{os.getpid()}").touch()
            while _fault(folder, point) == "hold":
                time.sleep(0.02)


def _install(folder):
    from opfcore.engine import Engine
    from opfcore.grid import flows

    solve, splu = Engine.solve, flows.splu

    def counted(*arguments, **options):
        with (folder / "factorised.log").open("a") as log:
            log.write(f"{os.getpid()}\n")
        return splu(*arguments, **options)

    def watched(self, point):
        _misbehave(folder, point)
        outcome = solve(self, point)
        with (folder / "solved.log").open("a") as log:
            log.write(json.dumps([os.getppid(), os.getpid(), point.model, point.parameters]) + "\n")
        return outcome

    Engine.solve, flows.splu = watched, counted


if "opfcore.sweep.solving.solver_main" in sys.orig_argv:
    _install(Path(os.environ["OPFCORE_TEST_CONTROLS"]))
