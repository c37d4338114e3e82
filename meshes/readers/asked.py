"""The groups that a case asks of its mesh, which settle what a file alone leaves open."""

from dataclasses import dataclass

from ...cases.tables.schema import Tables


@dataclass(frozen=True)
class Asked:
    """The names and numbers by which a case calls regions and boundaries."""

    regions: tuple[str, ...]
    boundaries: tuple[str, ...]
    axis: bool = False
    """Whether the case turns its mesh about an axis."""

    @classmethod
    def of(cls, case: Tables) -> "Asked":
        regions = [*case.porous, *case.solid, *(case.fluid.region or ())]
        # [boundary.all] means the whole boundary, and not a set that is called ALL.
        sides = [name for name in (*case.boundary, *case.thin_layer) if name != "all"]
        origins = [table.periodic for table in case.boundary.values() if table.periodic]
        return cls(
            tuple(dict.fromkeys([*regions, *map(str, case.mesh.regions.values())])),
            tuple(dict.fromkeys([*sides, *origins, *map(str, case.mesh.boundaries.values())])),
            case.mesh.axis is not None,
        )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.regions + self.boundaries))

    def by_number(self, kind: str) -> bool:
        """Tell whether the case calls any group of a kind, "regions" or "boundaries", by number."""
        return any(name.isdecimal() for name in getattr(self, kind))
