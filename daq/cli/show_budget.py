"""A rig's budget as text for a terminal."""

from collections.abc import Mapping
from typing import Any

from daq.cli.show import print_table, printable, symbol_of

_SHOWN = ("A", "E", "M", "R", "R_up", "B")


def _nm(value: float | None, decimals: int = 1) -> str | None:
    return None if value is None else f"{value:.{decimals}f}"


def print_budget(document: Mapping[str, Any]) -> None:
    budget = document["uncertainty"]
    conditions = budget["conditions"]
    swing = "" if conditions["swing_k"] is None else f", a swing of {conditions['swing_k']:.3g} K"
    print(
        f"Rig {document['rig']}: {conditions['length_mm']:g} mm, {conditions['approaches']} approaches{swing}\n"
    )
    _print_expanded(document)
    print()
    _print_contributions(budget)
    if advice := budget["would_help"]:
        print("\nWhat would help most; U in nm if that term were gone:")
        rows = [
            [one["name"], *(_nm(one[f"U_{p}_nm"]) for p in ("A", "E", "R_up")), one["how"]] for one in advice
        ]
        print_table([["", "U(A)", "U(E)", "U(R up)", ""], *rows], right=(1, 2, 3))
    if missing := budget["not_evaluated"]:
        print("\nNOT EVALUATED, so each U above is a lower bound:")
        print_table([[one["name"], one["key"]] for one in missing])
    for warning in budget["warnings"]:
        print(printable(f"\nNote: {warning['message']}"))


def _print_expanded(document: Mapping[str, Any]) -> None:
    rows: list[list[object]] = [["k = 2", *(symbol_of(f"{name}_nm") for name in _SHOWN)]]
    for label, key in (("U, nm", "uncertainty"), ("without --set", "without_changes")):
        if key in document:
            rows.append([label, *(_nm(document[key][f"U_{name}_nm"]) for name in _SHOWN)])
    print_table(rows, right=range(1, len(_SHOWN) + 1))
    for key, ratio in document.get("tur", {}).items():
        print(f"Test uncertainty ratio for {symbol_of(key)}: {f'{ratio:.1f} : 1' if ratio else 'unknown'}")


def _print_contributions(budget: Mapping[str, Any]) -> None:
    rows = [
        [
            one["name"],
            "" if one["u"] is None else f"{one['u']:.3g} {one['unit']}",
            _nm(one["u_nm"], 2),
            f"{one['share']:.0%}",
        ]
        for one in budget["contributions"]
    ]
    print_table([["Contribution", "u of the input", "u, nm", "share of A"], *rows], right=(2, 3))
    names = ("wavelength", "index", "device", "misalignment", "setup", "stage", "eve")
    print()
    print_table([["u, nm", *names], ["", *(_nm(budget["groups"][f"u_{name}_nm"], 2) for name in names)]])
    if (drift_nm := budget["uncompensated_drift_nm"]) is not None:
        print(f"Uncompensated, the set-up would drift by {drift_nm:.1f} nm.")
    if test := budget["drift_test"]:
        print(
            printable(
                f"E_VE is {test['range_nm']:.1f} nm, from drift test {test['run_id'] or ''} of {test['date']}."
            )
        )
