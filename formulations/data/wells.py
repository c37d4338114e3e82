"""Sources in the pores that bring a solute, and sinks that take it along, as wells do."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.carried import Material
from .quadrature import Sites
from .sampling import by_region, sample


@dataclass
class Wells:
    """For one solute. The values are arrays (cell, point), or coefficients made from those."""

    present: Any
    """It is 1 in the regions that have a `source_concentration`, and 0 in the others."""
    injection: Any
    """The water that the sources there add, for each unit of volume and time."""
    concentration: Any

    def gain(self, c: Any, divergence: Any) -> Any:
        """Return the solute that the wells add, for each unit of volume and time.

        The water comes and goes with what it finds, and what is injected then takes that one's
        place. So a uniform solute stays exactly uniform, even if a well is not drawn in the mesh.
        """
        return self.present * c * divergence + self.injection * (self.concentration - c)

    @property
    def injected(self) -> Array:
        """The concentrations at the points at which any water is added."""
        return self.concentration[self.injection > 0]


def wells_at(sites: Sites, materials: dict[int, Material], source: Array) -> Wells:
    """Sample the wells of the porous regions, whose `source` of water is known at the sites."""
    given = {index: material.source_concentration for index, material in materials.items()}
    regions = [index for index, datum in given.items() if datum is not None]
    present = np.isin(sites.region, regions)[:, None] * np.ones_like(source)
    readers = {index: partial(sample, datum, rank=0) for index, datum in given.items()}
    return Wells(present, present * source.clip(0), by_region(sites.region, sites.points, readers))
