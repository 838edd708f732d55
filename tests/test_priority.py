import os
import subprocess
import sys

import pytest

SCRIPT = "import os, daq.cli\ntry: daq.cli.main()\nfinally: print(os.nice(0))"


@pytest.mark.skipif(not hasattr(os, "nice"), reason="Windows has no such call")
@pytest.mark.parametrize(("command", "lowered"), [("report", 15), ("abort", 0), ("serve", 0)])
def test_a_report_gives_way_and_a_stop_does_not(command, lowered):
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT, command, "--help"], text=True)
    assert int(printed.split()[-1]) == min(19, os.nice(0) + lowered)
