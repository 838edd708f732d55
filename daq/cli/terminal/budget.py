"""A rig's budget, or a table of contributions, as text for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from daq.cli.terminal.text import print_blocks, print_notes, print_table, printable, symbol_of
from daq.files.toml_text import toml_table
from daq.metrology.rounding import with_uncertainty
from daq.results.uncertainty import Uncertainty
from daq.views import budget as shown
from daq.views.verdict import ratio_text

_SHOWN = ("A", "E", "M", "R", "R_up", "B")


def _nm(value: float | None) -> str | None:
    return None if value is None else f"{value:.1f}"


def print_budget(document: Mapping[str, Any]) -> None:
    budget, found = document["uncertainty"], Uncertainty.model_validate(document["uncertainty"])
    print(f"Rig {document['rig']}\n")
    _print_expanded(document)
    print_blocks(*shown.terms(found))
    if found.uncompensated_drift_nm is not None:
        print(f"Uncompensated, the set-up would drift by {found.uncompensated_drift_nm:.1f} nm.")
    if advice := budget["would_help"]:
        print("\nWhat would help most; U in nm if that term were gone:")
        rows = [
            [one["name"], *(_nm(one[f"U_{p}_nm"]) for p in ("A", "E", "R_up")), one["how"]] for one in advice
        ]
        print_table([["", "U(A)", "U(E)", "U(R up)", ""], *rows], right=(1, 2, 3))
    if found.not_evaluated:
        print("\nNOT EVALUATED, so each U above is a lower bound. Enter these keys in the rig file:")
        for key, advice in {term.key: term.advice for term in found.not_evaluated}.items():
            names = "; ".join(term.name for term in found.not_evaluated if term.key == key)
            print(printable(f"  {key} ({names})\n      {advice}."))
    print_blocks(shown.warnings(found))


def _print_expanded(document: Mapping[str, Any]) -> None:
    corner = "k = 2" if document["uncertainty"]["complete"] else "k = 2, at least"
    rows: list[list[object]] = [[corner, *(symbol_of(f"{name}_nm") for name in _SHOWN)]]
    for label, key in (("U, nm", "uncertainty"), ("unchanged", "without_changes")):
        if key in document:
            rows.append([label, *(_nm(document[key][f"U_{name}_nm"]) for name in _SHOWN)])
    print_table(rows, right=range(1, len(_SHOWN) + 1))
    for key, ratio in document.get("tur", {}).items():
        text = f"{ratio_text(ratio)} : 1" if ratio else "unknown"
        print(f"Test uncertainty ratio for {symbol_of(key)}: {text}")


def print_lines(document: Mapping[str, Any]) -> None:
    unit, length_mm = f" {document['unit'] or ''}".rstrip(), document["length_mm"]
    rows = [
        [
            one["name"],
            one["distribution"],
            f"{one['u']:.3g} {one['unit'] or ''}".rstrip(),
            f"{one['sensitivity']:.4g}{' L' * one['per_mm']}",
            _dof(one["dof"]),
            None if one["contribution"] is None else f"{one['contribution']:.3g}",
            None if one["share"] is None else f"{one['share']:.1%}",
        ]
        for one in document["contributions"]
    ]
    headings = ["Contribution", "distribution", "u of the input", "sensitivity", "dof", f"u{unit}", "share"]
    print_table([headings, *rows], right=range(2, 7))
    basis = "as given" if document["coverage"] is None else f"Student's for {100 * document['coverage']:g} %"
    if document["u_c"] is not None:
        at = f"At L = {length_mm:g} mm: " if document["quadratic"] else ""
        figures = (
            f"u_c = {document['u_c']:.4g}{unit}, nu_eff = {_dof(document['nu_eff'])}, k = {document['k']:.3f}"
        )
        expanded = f"U = {document['U']:.4g}{unit}, or {_up(document['U'])} rounded up"
        print(printable(f"\n{at}{figures} ({basis}), {expanded}"))
    if quadratic := document["quadratic"]:
        a, b = quadratic["constant"], quadratic["per_mm"]
        print(printable(f"\nu_c = Q[{a['u_c']:.3g}, {b['u_c']:.3g} L]{unit}, with L in mm"))
        print(
            printable(
                f"U = Q[{_up(a['U'])}, {_up(b['U'])} L]{unit}, with k = {a['k']:.3f} and {b['k']:.3f} ({basis})"
            )
        )
        if document["u_c"] is None:
            print("Give --length-mm for the figures and shares at one length.")
    print_notes(document["notes"])


def _dof(dof: float | None) -> str:
    return "inf" if dof is None else f"{dof:.3g}" if dof < 100 else f"{dof:.0f}"


def _up(expanded: float) -> str:
    return with_uncertainty(0, expanded)[1]


def print_rig_lines(lines: Sequence[Mapping[str, Any]]) -> None:
    for line in lines:
        print(printable("\n" + toml_table("[[uncertainty.lines]]", line)))
