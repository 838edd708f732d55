"""Every figure of docs/performance.md, beside its target. It fails if one is missed. Linux only."""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks import throughput
from benchmarks.speed import host, live, overrun, reading, restart, scaling, startup
from benchmarks.speed.figure import Figure
from daq.cli.loop import run
from daq.cli.terminal.text import print_table


def _throughput(folder: Path, quick: bool) -> list[Figure]:
    found = throughput.measure(folder)
    return [
        Figure("dmi-daq", found["samples_per_s"] / 1e6, "MS/s"),
        Figure("QCoDeS", found["qcodes_samples_per_s"] / 1e6, "MS/s"),
        Figure("NumPy with no storage", found["numpy_samples_per_s"] / 1e6, "MS/s"),
        Figure("Ratio to QCoDeS", found["ratio_to_qcodes"], "", at_least=5),
        Figure("Ratio to NumPy", found["ratio_to_numpy"], ""),
        Figure("Disk", found["bytes_per_sample"], "bytes a sample", at_most=1),
    ]


def _live(database: str, folder: Path, quick: bool) -> list[Figure]:
    return run(live.measure(folder, database, 15, 10) if quick else live.measure(folder, database))


PARTS: dict[str, Callable[[Path, bool], list[Figure]]] = {
    "throughput": _throughput,
    "sqlite": partial(_live, "SQLite"),
    "postgresql": partial(_live, "PostgreSQL"),
    "overrun": lambda folder, quick: run(overrun.measure(folder, 2 if quick else 3)),
    "reading": reading.measure,
    "scaling": scaling.measure,
    "startup": startup.measure,
    "restart": lambda folder, quick: run(restart.measure(folder, quick)),
}
_TIMING_DELAYS = ("sqlite", "postgresql")


def _row(part: str, figure: Figure) -> list[str]:
    value = f"{figure.value:,.0f}" if abs(figure.value) >= 100 else f"{figure.value:.3g}"
    verdict = "" if not figure.target else "met" if figure.met else "MISSED"
    return [part, figure.name, f"{value} {figure.unit}", figure.target, verdict]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--quick", action="store_true", help="small sizes, to try a change; not for the record"
    )
    parser.add_argument("--folder", type=Path, help="on the disk to measure; by default the temporary folder")
    parser.add_argument("--awake", action="store_true", help="keep the cores awake while delays are timed")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)!r}")
    found: list[tuple[str, Figure]] = []
    try:
        for part in arguments.parts or PARTS:
            print(f"Measuring {part}", file=sys.stderr)
            with (
                tempfile.TemporaryDirectory(prefix="dmi-bench-", dir=arguments.folder) as folder,
                host.cores_awake() if arguments.awake and part in _TIMING_DELAYS else nullcontext(),
            ):
                found += [(part, figure) for figure in PARTS[part](Path(folder), arguments.quick)]
    finally:
        if arguments.json:
            print(json.dumps([{"part": part, **asdict(one), "met": bool(one.met)} for part, one in found]))
        else:
            print_table([["Part", "Figure", "Measured", "Target", ""], *(_row(*pair) for pair in found)])
    sys.exit(not all(figure.met for _, figure in found))


if __name__ == "__main__":
    main()
