"""Decode, compensate and store flat out, beside QCoDeS and a bare NumPy loop. Every stored sample is checked."""

import argparse
import importlib.util
import json
import statistics
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.speed import flat_out, peers, recorded
from daq.cli.loop import run

ROUNDS, ROUND_S = 3, 1.5


def _round(port: int, parent: Path | None) -> dict[str, float]:
    with tempfile.TemporaryDirectory(prefix="dmi-bench-", dir=parent) as name:
        played = run(flat_out.record(port, Path(name), seconds=ROUND_S))
        flat_out.check(played)
        qcodes, qcodes_bytes = peers.qcodes_rate(port, Path(name, "qcodes.db"), ROUND_S)
        return {
            "samples_per_s": played.samples / played.seconds,
            "qcodes_samples_per_s": qcodes,
            "numpy_samples_per_s": peers.bare_rate(port, ROUND_S / 3),
            "bytes_per_sample": sum(path.stat().st_size for path in Path(name).glob("dmi.db*"))
            / played.samples,
            "qcodes_bytes_per_sample": qcodes_bytes,
        }


def measure(parent: Path | None = None) -> dict[str, float]:
    """The three take turns, so that a busy moment of the computer strikes all alike. Each figure is a median."""
    if importlib.util.find_spec("qcodes") is None:
        sys.exit("This benchmark runs QCoDeS beside dmi-daq. Install it with: pip install -e '.[bench]'")
    with recorded.playing() as port:
        rounds = [_round(port, parent) for _ in range(ROUNDS)]
    found = {key: statistics.median(one[key] for one in rounds) for key in rounds[0]}
    return found | {
        f"ratio_to_{peer}": found["samples_per_s"] / found[f"{peer}_samples_per_s"]
        for peer in ("qcodes", "numpy")
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--folder", type=Path, help="on the disk to measure; by default the temporary folder")
    arguments = parser.parse_args()
    found = measure(arguments.folder)
    lines = (f"{key:26}{value:16,.2f}" for key, value in found.items())
    print(json.dumps(found) if arguments.json else "\n".join(lines))


if __name__ == "__main__":
    main()
