"""What the families of cases share: a case with its known figures, and the random choices."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mixedflow import Case

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Known:
    """A case for `converge`, and the true values of some of its figures."""

    case: Case
    figures: dict[str, float]
    levels: int


class Draw:
    """The random choices of one case. Its closed forms are written for a domain of unit size.

    The case itself has the size `length`, from a millimetre to ten metres.
    """

    def __init__(self, random, dimension=2):
        self.random, self.dimension = random, dimension
        self.length = self.scale(1e-3, 10)
        self._probes, self._figures = {}, {}

    def between(self, low, high):
        return float(self.random.uniform(low, high))

    def scale(self, low, high):
        """Return a number whose logarithm is uniform."""
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]

    def point(self, x=None, y=None):
        """Return a point of the unit square or cube, which is random where it is not given."""
        given = (x, y, None)[: self.dimension]
        return np.array([self.between(0.05, 0.95) if each is None else each for each in given])

    def mesh(self, name="box", **parameters):
        """Return a coarse first mesh, of two to seven cells across a unit."""
        size = self.scale(0.14, 0.5) if self.dimension == 2 else self.between(0.6, 1.0)
        path = FOLDER / f"{name}.geo"
        if name == "box" and self.dimension == 2:
            source = {"geometry": "rectangle"}
        else:
            source = {"file": path} if path.exists() else {"geometry": name}
        return source | {"size": size, "scale": self.length, "parameters": parameters}

    def area(self):
        """Return the true size of a side of the unit square or cube."""
        return self.length ** (self.dimension - 1)

    def datum(self, function):
        """Return a callable for a case, from a function of the unit coordinates."""
        return lambda x: function(x / self.length)

    def probe(self, point, values):
        """Add a probe at a point of the unit domain, with the true values of some fields."""
        name = str(len(self._probes))
        self._probes[name] = (self.length * np.asarray(point)).tolist()
        self._figures |= {f"probes.{name}.{field}": value for field, value in values.items()}

    def known(self, figures, levels=None, **tables):
        """Return the case of these tables. Most have the default degree and three levels."""
        plane = self.dimension == 2 and "time" not in tables
        degree = self.one_of(0, 1, 1, 1, 1, 2 if plane else 1)
        levels = levels or self.one_of(2, 3, 3, 3, 3, 3, 3, 4 if plane else 3)
        case = Case(degree=degree, probes=self._probes, **tables)
        figures = {name: float(value) for name, value in (figures | self._figures).items()}
        return Known(case, figures, levels)
