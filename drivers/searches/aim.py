"""What an optimisation is to do, and the figures that it reads for that."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...cases.arrays import Array
from ...cases.case import Case
from ...cases.errors import InputError
from ..steps.arguments import listed
from .free_keys import Bounds, Coordinates, Free, read_free
from .limits import Limit, check_compatible, read_limits
from .responses import Response
from .trials import Trials


@dataclass(frozen=True)
class Aim:
    """The task of making `sign` times a figure least, within some limits and the keys' bounds."""

    figure: str
    sign: float
    limits: list[Limit]
    bounds: dict[str, Bounds]

    @classmethod
    def read(
        cls,
        case: Case,
        minimise: str | None,
        maximise: str | None,
        free: Free,
        subject_to: str | Sequence[str],
    ) -> "Aim":
        """Return the aim that the arguments of `optimise` describe, or raise `InputError`."""
        figures = [*listed(minimise), *listed(maximise)]
        if len(figures) != 1:
            raise InputError(
                "optimise: name one figure, with --minimise or --maximise. Weigh several in a "
                "formula under [quantities], or hold the others with --subject-to"
            )
        limits = [each for text in listed(subject_to) for each in read_limits(text, case)]
        check_compatible(limits)
        bounds = read_free(free)
        for key in (key for key, ends in bounds.items() if None in ends):
            raise InputError(f"--free {key}: an optimum needs both bounds. Write {key}=LOW:HIGH")
        return cls(figures[0], 1.0 if minimise else -1.0, limits, bounds)

    @property
    def names(self) -> list[str]:
        """The objective, and then the figure of each limit."""
        return [self.figure, *(each.figure for each in self.limits)]

    def named(self, response: Response) -> dict[str, float]:
        return dict(zip(self.names, response.values.tolist(), strict=True))

    def response(self, trials: Trials, coordinates: Coordinates, x: Array) -> Response:
        """Solve at x, and return the figures of `names` with their slopes by the variables."""
        found, rows = trials.at(coordinates.named(x)), [*map(trials.names.index, self.names)]
        return Response(found.values[rows, 0], found.slopes[rows, 0] * coordinates.slopes(x))
