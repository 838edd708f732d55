"""What a check of the database found, as text."""

from daq.cli.terminal.text import printable
from daq.upkeep.check import Finding, Findings


def print_finding(finding: Finding) -> None:
    print(printable(f"DAMAGED: {finding.message}. {finding.cost}"))


def print_findings(findings: Findings, subject: str) -> None:
    verdict = "no damage found" if findings.ok else f"DAMAGE FOUND ({findings.damaged:,})"
    print(printable(f"{subject}: {verdict}; {findings.checked:,} records were held against their checksums."))
    if findings.unchecked:
        print(
            f"{findings.unchecked:,} records of an earlier version have no checksum. "
            "They were read, but a changed digit in one may go unseen."
        )
    if not findings.structure_checked:
        print("The server's own check of tables and indexes was not run: this user cannot call amcheck.")
