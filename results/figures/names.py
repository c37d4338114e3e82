"""The dotted names of the figures. A figure is one number, and has the same name everywhere."""

from collections.abc import Mapping
from typing import Any

FIGURES = (
    *("pressure_drop", "flow", "interface_flow", "heat_flow", "force", "interface_force", "torque"),
    *("area", "mean_pressure", "wall_shear", "bulk_temperature", "mean_temperature"),
    *("solute_flow", "bulk_concentration", "solute_mass", "solute_passed", "solute_made"),
    *("deposit_mass", "rms_velocity", "probes", "numbers", "quantities"),
)
"""The keys of the summary that hold figures."""
DEVIATION = "sd."
"""What a figure's name has in front, as that of a column of its standard deviations."""


def figures(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return the figures by their names, such as `force.cylinder.x`."""
    named: dict[str, Any] = {}
    for key in FIGURES:
        if key in summary:
            _enter(named, key, summary[key])
    return named


def is_figure(name: str) -> bool:
    return name.split(".")[0] in FIGURES


def flatten(name: str, value: Any) -> dict[str, Any]:
    """Return the entries of tables and the components of vectors, by their dotted names."""
    named: dict[str, Any] = {}
    _enter(named, name, value)
    return named


def _enter(named: dict[str, Any], name: str, value: Any) -> None:
    """Put a value into `named`, or else each of its entries or components."""
    if isinstance(value, dict):
        for key, entry in value.items():
            _enter(named, f"{name}.{key}", entry)
    elif isinstance(value, list):
        for axis, entry in zip("xyz", value, strict=False):
            _enter(named, f"{name}.{axis}", entry)
    else:
        named[name] = value
