"""Runs short tests with random faults at random moments, and judges each against the simulator's truth."""

import argparse
import json
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.campaign.installation import missing_program
from benchmarks.campaign.scenario import draw_trial
from benchmarks.campaign.shifts import run_trials
from benchmarks.campaign.summary import as_text, one_line, summarise


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=3, help="rigs that run at once")
    parser.add_argument("--only", type=int, metavar="K", help="run trial K alone, and show the service's log")
    parser.add_argument("--json", action="store_true", help="print the counts and every trial as JSON")
    arguments = parser.parse_args()
    if min(arguments.trials, arguments.jobs) < 1 or min(arguments.seed, arguments.only or 0) < 0:
        parser.error("--trials and --jobs start at 1, and --seed and --only at 0")
    if name := missing_program():
        parser.error(f"{name} is not installed")
    return arguments


def main() -> int:
    arguments = _arguments()
    numbers = range(arguments.trials) if arguments.only is None else [arguments.only]
    began_s, verdicts = time.monotonic(), []
    for verdict in run_trials([draw_trial(arguments.seed, number) for number in numbers], arguments.jobs):
        verdicts.append(verdict)
        print(one_line(verdict), file=sys.stderr)
        if arguments.only is not None:
            print(verdict.log, file=sys.stderr)
    summary = summarise(arguments.seed, verdicts, time.monotonic() - began_s)
    print(json.dumps(summary, indent=1) if arguments.json else as_text(summary))
    return int(any(verdict.violations for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
