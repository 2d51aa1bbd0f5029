import subprocess
import sys

INTERRUPTED_IN_A_FINALISER = """
import signal
from opfcore.sweep.workflow import console

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

console.on_signals(lambda number: print("stopped"), signal.SIGINT)
Finalised()
"""


def test_ctrl_c_within_a_finaliser_stops_the_run_without_a_traceback():
    command = [sys.executable, "-c", INTERRUPTED_IN_A_FINALISER]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    assert (ended.stdout, ended.stderr) == ("stopped\n", "")
