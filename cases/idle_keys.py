"""Warnings for the keys of a case that have no effect, as far as that shows without the mesh."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from .formulas.tracing import argument_names
from .tables.mesh import DRAWINGS
from .tables.schema import Fluid, Porous, Tables
from .unused import unused

_READ_BY_GMSH = (*DRAWINGS, ".msh", ".med")


def report_idle(case: Tables, given: Mapping[str, Any]) -> None:
    """Warn of each key that has no effect. `given` has the case's tables as they were written."""
    for what, reason in (*idle_physics(case), *_idle_mesh_keys(case), *_idle_parameters(given)):
        unused(what, reason)


def idle_physics(case: Tables) -> Iterator[tuple[str, str]]:
    """Yield each physical key that has no effect for lack of another, with the reason."""
    needs = {
        "[heat]": (case.heat, ("conductivity", "capacity", "heat_source")),
        "[solute.NAME]": (case.solute, ("porosity", "dispersivity")),
    }
    for name, porous in case.porous.items():
        for missing, (present, keys) in needs.items():
            for key in (key for key in keys if not present and getattr(porous, key)):
                if not (key == "porosity" and porous.is_foam):
                    yield f"porous.{name}.{key}", f"there is no {missing} table"
        if porous.source_concentration and not (porous.source or case.manufactured):
            yield f"porous.{name}.source_concentration", "it needs a 'source'"
        if porous.stores and not case.time:
            yield f"porous.{name}.storage", "it needs [time]"
        if porous.initial_pressure and not (porous.stores and case.time):
            yield f"porous.{name}.initial_pressure", "it needs 'storage' and [time]"
        screened = any(layer.loss_coefficient for layer in case.thin_layer.values())
        if porous.density and not screened and porous.forchheimer is None:
            yield f"porous.{name}.density", "it needs 'forchheimer'"
    yield from _idle_in_layers(case)
    if case.fluid.heat_source and not case.heat:
        yield "fluid.heat_source", "there is no [heat] table"
    for kind, regions in (("porous", case.porous), ("solid", case.solid)):
        for name, region in regions.items():
            if region.capacity and case.heat and not (case.time or case.heat.initial):
                yield f"{kind}.{name}.capacity", "it only stores heat, which needs [time]"
    if case.heat and case.heat.reference_temperature and not case.heat.buoyancy:
        yield "heat.reference_temperature", "it needs heat.buoyancy"
    for name, solute in case.solute.items():
        wetted: dict[str, Fluid | Porous] = {"fluid": case.fluid}
        wetted |= {f"porous.{key}": table for key, table in case.porous.items()}
        own = {f"{k}.solute.{name}": v.solute[name] for k, v in wetted.items() if name in v.solute}
        tables = {f"solute.{name}": solute} | own
        if not any(table.buoyancy for table in tables.values()):
            for key in (key for key, table in tables.items() if table.reference):
                yield f"{key}.reference", f"it needs solute.{name}.buoyancy"
    for name, solid in case.solid.items():
        for key in sorted(solid.model_fields_set) if case.heat is None else ():
            yield f"solid.{name}.{key}", "without a [heat] table, a solid is only a wall"
    if case.fluid.initial is not None and not (case.time and case.fluid.inertia):
        yield "fluid.initial", "it needs [time] and fluid.inertia"
    for key in sorted(case.interface.model_fields_set) if not case.has_darcy else ():
        reason = "it is for Darcy's regions" if case.porous else "there is no [porous.NAME] table"
        yield f"interface.{key}", reason
    if case.has_foam and not case.has_darcy and case.exact and case.exact.porous_pressure:
        yield "exact.porous_pressure", "Brinkman's regions have exact.pressure"
    if case.has_darcy and "inertia" in case.interface.model_fields_set and not case.fluid.inertia:
        yield "interface.inertia", "it needs fluid.inertia"


def _idle_in_layers(case: Tables) -> Iterator[tuple[str, str]]:
    """Yield each key of a thin layer that has no effect, with the reason."""
    for name, layer in case.thin_layer.items():
        of_flow = [layer.loss_coefficient, layer.outside.pressure, *layer.osmotic.values()]
        for datum in () if layer.permeable else filter(None, [*of_flow, *layer.sieving.values()]):
            if not datum.zero:
                yield datum.key, "the layer is sealed, since its 'permeance' is 0"
        for solute in layer.osmotic if layer.permeable else ():
            if solute not in {*layer.sieving, *layer.solute_permeance}:
                reason = f"{solute} passes freely. To hold it back, give sieving.{solute} = 0"
                yield f"thin_layer.{name}.osmotic.{solute}", reason


def _idle_mesh_keys(case: Tables) -> Iterator[tuple[str, str]]:
    """Yield each key of [mesh] that does not apply to its kind of mesh, with the reason."""
    mesh = case.mesh
    suffix = ".geo" if mesh.geometry else mesh.file.suffix.lower() if mesh.file else ""
    needs = {
        "size": (
            suffix in DRAWINGS or mesh.level_set,
            "this mesh is finished. mesh.refine splits it",
        ),
        "parameters": (suffix == ".geo", "only a .geo file has any"),
        "facet_file": (suffix and suffix not in _READ_BY_GMSH, "this mesh has its own facets"),
        "tags": (suffix, "it needs a mesh file"),
        **dict.fromkeys(
            ("select", "boundary_layer"), (suffix, "it needs a drawing or a mesh file")
        ),
        **dict.fromkeys(
            ("cell_tags", "facet_tags"), (mesh.dolfinx is not None, "it needs mesh.dolfinx")
        ),
        **dict.fromkeys(
            ("regions", "boundaries"), (not mesh.level_set, "a level set has no groups")
        ),
    }
    for key, (served, reason) in needs.items():
        if getattr(mesh, key) and not served:
            yield f"mesh.{key}", reason


def _idle_parameters(given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each parameter that no formula uses, and each field that a parameter hides."""
    formulas = " ".join(_texts({key: each for key, each in given.items() if key != "title"}))
    words = set(re.findall(r"\w+", formulas))
    for name in given.get("parameters", ()):
        for kind in (kind for kind in ("solute", "deposit") if name in (given.get(kind) or ())):
            yield f"in formulas, the {kind} {name}", "the parameter of that name hides it"
        if name not in words:
            yield f"parameters.{name}", "no formula uses it"


def _texts(value: Any) -> Iterator[str]:
    """Yield every string in nested tables, and the required arguments of every callable."""
    if isinstance(value, str):
        yield value
    elif callable(value):
        yield from argument_names(value, required=True)
    elif isinstance(value, Mapping | list | tuple):
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(entry)
