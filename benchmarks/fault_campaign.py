"""Runs short tests with random faults at random moments, and judges each against the simulator's truth."""

import argparse
import json
import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.campaign.installation import missing_program
from benchmarks.campaign.scenario import draw_trial
from benchmarks.campaign.shifts import run_trials
from benchmarks.campaign.summary import as_text, one_line, summarise
from benchmarks.campaign.virtual import run_virtual_trials


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--virtual", action="store_true", help="on the virtual clock, with every driver")
    parser.add_argument("--trials", type=int, help="200, or 10,000 on the virtual clock")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--jobs", type=int, help="rigs that run at once: 3, or one for each core on the virtual clock"
    )
    parser.add_argument("--only", type=int, metavar="K", help="run trial K alone, and show the service's log")
    parser.add_argument("--json", action="store_true", help="print the counts and every trial as JSON")
    arguments = parser.parse_args()
    usual = {"trials": 10_000, "jobs": os.cpu_count()} if arguments.virtual else {"trials": 200, "jobs": 3}
    vars(arguments).update({key: value for key, value in usual.items() if getattr(arguments, key) is None})
    if min(arguments.trials, arguments.jobs) < 1 or min(arguments.seed, arguments.only or 0) < 0:
        parser.error("--trials and --jobs start at 1, and --seed and --only at 0")
    if not arguments.virtual and (name := missing_program()):
        parser.error(f"{name} is not installed")
    return arguments


def main() -> int:
    arguments = _arguments()
    numbers = range(arguments.trials) if arguments.only is None else [arguments.only]
    began_s, verdicts = time.monotonic(), []
    if arguments.virtual:
        judged = run_virtual_trials(arguments.seed, numbers, arguments.jobs)
    else:
        judged = run_trials([draw_trial(arguments.seed, number) for number in numbers], arguments.jobs)
    for verdict in judged:
        verdicts.append(verdict)
        print(one_line(verdict), file=sys.stderr)
        if arguments.only is not None:
            print(verdict.trial, verdict.log, sep="\n", file=sys.stderr)
    summary = summarise(arguments.seed, verdicts, time.monotonic() - began_s)
    print(json.dumps(summary, indent=1) if arguments.json else as_text(summary))
    return int(any(verdict.violations for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
