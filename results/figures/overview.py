"""The figures that a user looks for first, as tables of text for the terminal and the report."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...formulations.data.conditions import BACK
from .names import DEVIATION, flatten, is_figure
from .uncertainty import BarBasis, with_bar

type Table = list[list[str]]
"""A table of text: its header, and then its rows."""

_MOST_COLUMNS = 6
"""The most figures that are shown side by side, in a sweep's table or in one panel of a plot."""
_BASES = {
    BarBasis.UNRESOLVED: "wide or none, as the mesh does not resolve their field",
    BarBasis.ERRATIC: "wide, as the convergence is erratic",
    BarBasis.TWO_LEVELS: "wide, as two levels show no order",
    BarBasis.ONE_LEVEL: "none, as one level is too few",
    BarBasis.NOT_REFINED: "none, as refining has not improved their field; give a --goal",
    BarBasis.NOT_CONVERGING: "none, as the changes do not shrink",
}
_MOST_PANELS = 12
_FLAT = 1e-6
"""A figure that varies in time by less than this share of the largest of its kind is constant."""
_SETTLED = 1e-8
"""A figure whose bar is below this share is shown without it."""
_FOLLOWED = re.compile(
    r"(?P<kind>(solute_flow|bulk_concentration|quantities|deposit_mass)\.[^.]+"
    r"|pressure_drop|flow|force"
    r"|interface_force|torque"
    r"|heat_flow|bulk_temperature|solute_mass|rms_velocity|probes)(\.(?P<group>.+?))??"
    r"(?P<part>\.([xyz]|velocity\.[xyz]|pressure|temperature|(concentration|deposit)\..+))?"
)
_KIND = r"\g<kind> \g<part>"
_NOISE = 1e-9
"""A figure that a sweep changes by less than this share of the largest of its kind is constant."""
_ROUNDING = 1e-14
"""A value below this share of the largest in its column is shown as 0."""


def tables(summary: Mapping[str, Any]) -> dict[str, Table]:
    """Return a summary's tables by heading, without the empty ones.

    A result of an earlier format lacks some.
    """
    summary = {
        key: _measured(key, value, summary.get("uncertainty", {})) for key, value in summary.items()
    }
    drops = summary.get("pressure_drop", {})
    flows = [*summary["flow"].items()]
    if summary["regions"] and any(summary.get("interface_force", [True])):
        flows.append(("interface (net, fluid to porous)", summary["interface_flow"]))
    estimated = (
        []
        if summary["estimator"] is None
        else [(estimator_label(summary), f"{summary['estimator']:.2g}")]
    )
    balances = {name: each for name, each in summary["balances"].items() if any(each.values())}
    if "heat" in balances:
        balances.pop("conducted heat", None)
    probes = {name: _spread_out(values) for name, values in summary["probes"].items()}
    found = {
        "Goal": _goals(summary),
        "Run": rows(
            ["figures at t", "steps"],
            [[summary["time"], summary["steps"]]] if "time" in summary else [],
        ),
        "Quantities": rows(["quantity", "value"], summary.get("quantities", {}).items()),
        "Pressure drops": rows(
            ["from", "to", "pressure drop"],
            ([inlet, *each] for inlet, outlets in drops.items() for each in outlets.items()),
        ),
        "Flows": _columns(
            "boundary",
            {"outward flow": dict(flows), "mean pressure": summary.get("mean_pressure", {})},
        ),
        "Forces": _forces(summary),
        "Heat": _columns(
            "boundary",
            {
                "outward heat flow": summary["heat_flow"],
                "mean temperature": summary.get("mean_temperature", {}),
                "bulk temperature": summary.get("bulk_temperature", {}),
            },
        ),
        **{f"Solute {name}": _solute(summary, name) for name in summary.get("solutes", [])},
        "Deposits": rows(["deposit", "amount"], summary.get("deposit_mass", {}).items()),
        "Dimensionless numbers": _numbers(summary.get("numbers", {})),
        "Probes": _columns("probe", _transposed(probes)),
        "Balances": _columns("balance", _transposed(balances)),
        "Error bars": _bases(summary.get("uncertainty_basis", {})),
        "Errors": rows(["field", "error"], [*summary["errors"].items(), *estimated]),
    }
    return {heading: table for heading, table in found.items() if len(table) > 1}


def estimator_label(summary: Mapping[str, Any]) -> str:
    """Return the words that say what the scheme's error estimator measures."""
    if summary["scheme"] == "conservative":
        return "estimated relative error of the gradients"
    return "residual estimator (for comparing meshes; no percentage)"


class _Measured(float):
    """A figure's value that carries its error bar."""

    bar: float


def _measured(name: str, value: Any, bars: Mapping[str, float]) -> Any:
    """Return an entry of the summary, in which each figure that has a bar is a `_Measured`."""
    if not (bars and is_figure(name)):
        return value
    if isinstance(value, dict):
        return {key: _measured(f"{name}.{key}", entry, bars) for key, entry in value.items()}
    if isinstance(value, list):
        return [
            _measured(f"{name}.{x}", entry, bars) for x, entry in zip("xyz", value, strict=False)
        ]
    if name in bars:
        value = _Measured(value)
        value.bar = bars[name]
    return value


def goals_of(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the goals of an adaptive study. Earlier releases stored only one, as `goal`."""
    return list(summary.get("goals") or filter(None, [summary.get("goal")]))


def _goals(summary: Mapping[str, Any]) -> Table:
    """Return the table of a study's goals: their values, and whether they met the tolerance."""
    verdicts = {True: "reached", False: "not reached", None: "none given"}
    found = [
        [
            goal["name"],
            goal["value"] if goal["error"] is None else with_bar(goal["value"], goal["error"]),
            verdicts[goal["reached"]],
        ]
        for goal in goals_of(summary)
    ]
    return rows(["goal", "value", "tolerance"], found) if found else []


def _bases(bases: Mapping[str, str]) -> Table:
    """Return the table of the figures whose error bars are wide or missing, by the reason."""
    body = []
    for basis, meaning in _BASES.items():
        names = [
            name for name, each in bases.items() if each == basis and not name.startswith("numbers")
        ]
        if names:
            more = f" and {len(names) - 2} more" if len(names) > 2 else ""
            body.append([meaning, ", ".join(names[:2]) + more])
    return rows(["error bars", "figures"], body)


def sweep_table(runs: list[dict[str, Any]]) -> Table:
    """Return a sweep's table, with a row for each run and the columns of `sweep_columns`."""
    varied, shown = sweep_columns(runs)

    def entry(run: dict[str, Any], name: str) -> Any:
        deviation = run.get(DEVIATION + name)
        return with_bar(run[name], deviation) if deviation else run.get(name)

    return rows([*varied, *shown], ([entry(run, x) for x in (*varied, *shown)] for run in runs))


def sweep_columns(runs: list[dict[str, Any]]) -> tuple[list[str], list[str]]:
    """Return the keys that a sweep varied, and the first few figures that changed with them.

    If no figure changed, the first few of all are taken.
    """
    names = list(dict.fromkeys(name for run in runs for name in run))
    names = [name for name in names if not name.startswith(DEVIATION)]
    values = {n: np.array([run.get(n) for run in runs], dtype=float) for n in names if is_figure(n)}
    sizes: dict[str, float] = {}
    for name, each in values.items():
        kind = name.split(".")[0]
        sizes[kind] = max(sizes.get(kind, 0.0), np.nanmax(np.abs(each)))
    changed = [
        name
        for name, each in values.items()
        if np.nanmax(each) - np.nanmin(each) > _NOISE * sizes[name.split(".")[0]]
    ]
    # One of each kind first: the flow out mostly repeats the flow in.
    first = {name.split(".")[0]: name for name in reversed(changed)}
    changed.sort(key=lambda name: name not in first.values())
    return [name for name in names if name not in values], (changed or list(values))[:_MOST_COLUMNS]


def changing_by_kind(columns: Mapping[str, Array]) -> dict[str, dict[str, Array]]:
    """Return the main figures of a time series that change, by kind and then by group.

    Each kind is one panel of a plot. The numbers of kinds, and of figures in each, are limited.
    """
    kinds: dict[str, dict[str, Array]] = {}
    for name, values in columns.items():
        if match := _FOLLOWED.fullmatch(name):
            kind, label = match.expand(_KIND), match["group"] or ""
            kinds.setdefault(" ".join(kind.replace(".", " ").split()), {})[label] = values
    changing: dict[str, dict[str, Array]] = {}
    for kind, members in kinds.items():
        size = max(np.nanmax(np.abs(values)) for values in members.values())
        moving = {k: v for k, v in members.items() if np.nanmax(v) - np.nanmin(v) > _FLAT * size}
        changing |= {kind: dict(list(moving.items())[:_MOST_COLUMNS])} if moving else {}
    return dict(list(changing.items())[:_MOST_PANELS])


def rows(header: list[str], body: Iterable[Iterable[Any]]) -> Table:
    """Return a table with this header, and with the body's values formatted as text."""
    return [header, *([_text(value) for value in row] for row in body)]


def _solute(summary: Mapping[str, Any], name: str) -> Table:
    made_by_now = summary.get("solute_made", {})
    columns = {
        f"outward flow of {name}": summary["solute_flow"][name],
        "bulk concentration": summary["bulk_concentration"][name],
        "passed so far": summary.get("solute_passed", {}).get(name, {}),
        "made so far": {"(in the domain)": made} if (made := made_by_now.get(name)) else {},
        "amount held": {"(in the domain)": summary["solute_mass"][name]},
    }
    return _columns("boundary", columns)


def _spread_out(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a probe's values, with one entry for each solute and for each deposit."""
    plain = {key: value for key, value in values.items() if not isinstance(value, dict)}
    named = (flatten(key, value) for key, value in values.items() if isinstance(value, dict))
    return plain | {name: value for each in named for name, value in each.items()}


def _forces(summary: Mapping[str, Any]) -> Table:
    """Return the table of the forces, and of the wall shear on all but the inlets and outlets."""
    forces, drops = dict(summary.get("force", {})), summary.get("pressure_drop", {})
    ends = {name for inlet, outlets in drops.items() for name in (inlet, *outlets)}
    ends -= {name + side for name in summary.get("thin_layers", []) for side in ("", BACK)}
    shear = _transposed({k: v for k, v in summary.get("wall_shear", {}).items() if k not in ends})
    if any(summary.get("interface_force", [])):
        forces["interface"] = summary["interface_force"]
    columns = {"force on it": forces, "torque": summary.get("torque", {})}
    return _columns("boundary", columns | {f"{key} shear": each for key, each in shear.items()})


def _numbers(numbers: Mapping[str, float]) -> Table:
    """Return the table of the dimensionless numbers, each with the scales that define it."""
    scales = {
        "reynolds": ("velocity", "length", "viscosity"),
        "peclet": ("velocity", "length"),
        "rayleigh": (
            "temperature_difference",
            "concentration_difference",
            "rayleigh_length",
            "viscosity",
        ),
        "darcy": ("length",),
        "pore_reynolds": (),
    }
    body = [
        [
            name.replace("_", " ").title(),
            f"{numbers[name]:.4g}",
            ", ".join(
                f"{key.replace('_', ' ').removeprefix('rayleigh ')} {numbers[key]:.4g}"
                for key in keys
                if key in numbers
            )
            or "mean speed in the pores, and the root of K",
        ]
        for name, keys in scales.items()
        if name in numbers
    ]
    return rows(["number", "value", "by the"], body)


def _columns(first: str, columns: Mapping[str, Mapping[str, Any]]) -> Table:
    """Return a table from columns that each have values for some of the rows, by the rows' names.

    `first` is the heading of the column of names.
    """
    columns = {header: _without_noise(column) for header, column in columns.items() if column}
    names = dict.fromkeys(name for column in columns.values() for name in column)
    body = ([name, *(column.get(name) for column in columns.values())] for name in names)
    return rows([first, *columns], body)


def _without_noise(column: Mapping[str, Any]) -> dict[str, Any]:
    """Return a column with its rounding errors set to zero, such as a sealed wall's flow."""
    floor = _ROUNDING * max(np.abs(value).max() for value in column.values())

    def cleaned(value: Any) -> Any:
        return (
            [*map(cleaned, value)]
            if isinstance(value, list)
            else value
            if abs(value) > floor
            else 0.0
        )

    return {name: cleaned(value) for name, value in column.items()}


def _transposed(table: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    keys = dict.fromkeys(key for row in table.values() for key in row)
    return {key: {name: row[key] for name, row in table.items() if key in row} for key in keys}


def _text(value: Any) -> str:
    """Return the text of one entry of a table, with its error bar unless that is negligible."""
    if isinstance(value, _Measured):
        if value.bar > _SETTLED * abs(value):
            return with_bar(value, value.bar)
        return f"{value:.8g}"
    if isinstance(value, list):
        return (
            "("
            + ", ".join(
                _text(x) if isinstance(x, str | list | _Measured) else f"{x + 0.0:.6g}"
                for x in value
            )
            + ")"
        )
    if isinstance(value, bool | dict | str) or value is None:
        return "" if value is None else str(value)
    return f"{value + 0.0:.8g}"
