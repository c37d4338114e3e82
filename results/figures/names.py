"""The dotted names of the figures. A figure is one number, and has the same name everywhere."""

from collections.abc import Iterator, Mapping
from typing import Any

FIGURES = (
    *("pressure_drop", "flow", "interface_flow", "heat_flow", "force", "interface_force", "area"),
    *("mean_pressure", "wall_shear", "bulk_temperature", "mean_temperature"),
    *("solute_flow", "bulk_concentration", "solute_mass", "solute_passed", "solute_made"),
    *("deposit_mass", "rms_velocity", "probes", "numbers", "quantities"),
)
"""The keys of the summary that hold figures."""


def figures(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return the figures by their names, such as `force.cylinder.x`."""
    return dict(each for key in FIGURES if key in summary for each in flatten(key, summary[key]))


def is_figure(name: str) -> bool:
    return name.split(".")[0] in FIGURES


def flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the entries of tables and the components of vectors, each with its dotted name."""
    if not isinstance(value, (dict, list)):
        yield name, value
        return
    for key, entry in value.items() if isinstance(value, dict) else zip("xyz", value, strict=False):
        yield from flatten(f"{name}.{key}", entry)
