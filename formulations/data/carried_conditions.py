"""The boundary conditions of heat and the solutes, on top of those of the flow."""

import numpy as np

from ...cases.arrays import Array
from ...cases.carried import Carried
from ...cases.errors import InputError
from ...cases.tables import schema
from ...meshes.parallel import total
from .conditions import CARRIED_KINDS, Conditions, ConditionsByFacet, Kind


class CarriedConditions(ConditionsByFacet):
    """The boundary conditions of a transported field.

    Those of heat hold on the mesh's outer boundary, and those of a solute on the flow's boundary.
    """

    def __init__(
        self, case: schema.Tables, field: Carried, flow: Conditions, default: Kind
    ) -> None:
        domain, self._field, self._subject = flow.domain, field, f"the {field.names.value}"
        self.ends = ~domain.contacts if field.is_heat else domain.wetted
        super().__init__(case, domain, np.where(self.ends, default, Kind.NONE))
        self._add_layers()
        for name in self._names():
            for kind, given in zip(CARRIED_KINDS, field.given(case.boundary[name]), strict=True):
                if given is not None:
                    self._check_reached(f"{name}.{self.key(kind)}", flow.facets(name))
                    self._set(name, flow.facets(name) & self.ends, kind)
            self._set(name, flow.repeating(name) & self.ends, Kind.PERIODIC)

    def key(self, kind: Kind) -> str:
        """Return the key with which a boundary's table gives one kind of condition."""
        return self._field.names.value if kind == Kind.VALUE else self._field.flux_key

    def _entries(self, kind: Kind) -> list[object]:
        tables, layers = self.case.boundary.values(), self.case.thin_layer.values()
        found: list[object] = [self._field.given(x)[CARRIED_KINDS.index(kind)] for x in tables]
        for layer in layers if kind == Kind.VALUE else ():
            found.append(None if self._field.barrier(layer) else self._field.outside(layer))
        return found

    def _add_layers(self) -> None:
        """Mark where the field meets a thin layer. One that is no barrier passes its outside on."""
        layers, field = self.domain.layers, self._field
        for number, layer in enumerate(self.case.thin_layer.values()):
            mine = (layers.number == number) & (field.is_heat | layers.wetted)
            if not (field.barrier(layer) or field.outside(layer)):
                mine &= layers.inner
            self.layered |= mine
            self.kind[mine] = Kind.DIFFUSION
            if field.outside(layer) and not field.barrier(layer):
                self.kind[mine], self.table[mine] = Kind.VALUE, len(self.case.boundary) + number

    def _overruled(self, kind: Kind) -> Array:
        """A solute's flux adds to a layer's own, as what a cake takes up does."""
        if self._field.is_heat or kind != Kind.DIFFUSION:
            return self.layered
        derived = self.domain.layers.inner & self.case.manufactured
        return self.layered & (derived | self.where(Kind.VALUE))

    def _check_reached(self, key: str, facets: Array) -> None:
        """Refuse a condition on a group that does not lie on the boundary of the field's domain."""
        if self._field.is_heat:
            self._refuse_contacts(key, facets, "into which the heat goes on")
        elif not total(self.domain.comm, facets & self.ends):
            raise InputError(f"boundary.{key}: this group borders only solids. Remove the key")
