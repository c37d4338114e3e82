"""The tables that the commands print."""

from collections.abc import Mapping
from typing import Any

from ..cases.errors import place, printable
from ..meshes.faces.survey import Listing

MOST_ROWS = 40
"""Of more faces or bodies than this, only the largest are listed unless all are asked for."""


def print_table(rows: list[list[str]]) -> None:
    rows = [[*map(printable, row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for label, *values in rows:
        print("  ".join([label.ljust(widths[0]), *map(str.rjust, values, widths[1:])]).rstrip())


def print_check(found: Mapping[str, Any], in_full: bool) -> None:
    """Print what `check` has found, which for a refused case is at most its faces and bodies."""
    if "scheme" in found:
        _print_problem(found)
    elif "cells" in found:
        print("{cells:,} cells in {dimension}D".format(**found))
    if found["faces"]:
        print("\nIn the drawing's units, for [mesh.select]:")
        _print_pieces("body", found["bodies"], in_full)
        _print_pieces("face", found["faces"], in_full)
    if found["picture"]:
        print(f"\nSee {printable(str(found['picture']))}")


def _print_problem(found: Mapping[str, Any]) -> None:
    space = f"about the {found['axis']}-axis" if "axis" in found else f"in {found['dimension']}D"
    print(
        "{scheme}, degree {degree}: {dofs:,} unknowns on {cells:,} cells ".format(**found) + space,
        f"{found['linear_solver']} solver, about {found['estimated_memory'] / 1e9:.2g} GB of "
        f"{found['available_memory'] / 1e9:.3g}",
        sep="\n",
    )
    regions = [
        [name, f"{r['cells']:,}", f"{r['volume']:.6g}", ", ".join(r["groups"])]
        for name, r in found["regions"].items()
    ]
    print_table([["region", "cells", "size", "the mesh's groups"], *regions])
    sides = [
        [name, f"{b['area']:.6g}", ", ".join(b["conditions"])]
        for name, b in found["boundaries"].items()
    ]
    if found["interface_area"]:
        sides.append(["(interface)", f"{found['interface_area']:.6g}", "Beavers-Joseph-Saffman"])
    print_table([["boundary", "size", "conditions"], *sides])


def _print_pieces(kind: str, listing: Listing, in_full: bool) -> None:
    """Print the faces or the bodies. A short list has the largest of each group, and of all."""
    by_size = sorted(listing, key=lambda number: -listing[number]["size"])
    leaders = {tuple(listing[number]["groups"]): number for number in reversed(by_size)}
    shown = [*dict.fromkeys([*leaders.values(), *by_size])][: None if in_full else MOST_ROWS]
    lists = [key for key in ("bodies", "groups") if any(x.get(key) for x in listing.values())]

    def row(number: int) -> list[str]:
        entry = listing[number]
        names = [", ".join(map(str, entry[key])) for key in lists]
        return [str(number), f"{entry['size']:.6g}", place(entry["centre"]), *names]

    print_table([[kind, "size", "centre", *lists], *map(row, sorted(shown))])
    if hidden := len(listing) - len(shown):
        print(f"and {hidden:,} more, which --all lists")
