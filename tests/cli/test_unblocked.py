import os
import re

from daq.cli.terminal.unblocked import MOST_BYTES, Unblocked


def test_what_nobody_reads_is_bounded_and_every_line_is_either_kept_or_counted():
    near, far = os.pipe()
    lines, heard = 4 * MOST_BYTES // 100, b""
    with os.fdopen(far, "w", encoding="utf-8") as stream, os.fdopen(near, "rb", buffering=0) as reader:
        output = Unblocked(stream)
        for _ in range(lines):
            output.write("x" * 99 + "\n")
        while heard.count(b"x\n") + sum(map(int, re.findall(rb"\((\d+) lines", heard))) < lines:
            heard += reader.read(1 << 20)
        output.close()
    assert MOST_BYTES <= len(heard) < 2.2 * MOST_BYTES
