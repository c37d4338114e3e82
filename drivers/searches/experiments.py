"""A case as the model of a fit: one solve for each of the data's experiments."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, NotConvergedError
from ..steps.study import Study
from .free_keys import Coordinates
from .measurements import Experiment, Measurements
from .responses import Memo, Response
from .trials import Trials, study_at


class Experiments:
    """What a case gives for each measurement, as a function of the free keys' variables."""

    def __init__(self, study: Study, measurements: Measurements, coordinates: Coordinates) -> None:
        """Make the meshes, and refuse what cannot be solved or differentiated."""
        self.coordinates, self._measurements = coordinates, measurements
        self.trials: list[Trials] = []
        start = coordinates.named(np.zeros(len(coordinates.keys)))
        for experiment in measurements.experiments:
            with _naming(experiment):
                own = study_at(study, start | experiment.settings)
                trials = Trials(own, coordinates.keys, experiment.names, experiment.times)
                trials.prepare("--data", self.trials[-1] if self.trials else None)
            self.trials.append(trials)

    def begin(self) -> Memo:
        """Solve at the start, and return the responses from there on.

        A key that starts at zero has no size. Its unit becomes the step that would move the model
        by the data's spread.
        """
        data, x = self._measurements, np.zeros(len(self.coordinates.keys))
        first, memo = self.respond(x), Memo(self.respond)
        moved = np.sqrt(np.mean((first.slopes / data.spreads[:, None]) ** 2, axis=0))
        factors = 1 / np.where((self.coordinates.start == 0) & (moved > 0), moved, 1.0)
        self.coordinates = replace(self.coordinates, unit=factors * self.coordinates.unit)
        memo.learn(x, Response(first.values, factors * first.slopes))
        return memo

    def respond(self, x: Array) -> Response:
        values, slopes = zip(*self._each(self.trials, x, slopes=True), strict=True)
        listed = self._measurements.listed
        return Response(listed([*values]), listed([*slopes]) * self.coordinates.slopes(x))

    def on_finer_meshes(self, x: Array) -> Array:
        """Return the values at x, each from a finer mesh than its own."""
        finer = (each.refined(self.coordinates.named(x)) for each in self.trials)
        return self._measurements.listed([found.values for found in self._each(finer, x, False)])

    def _each(self, trials: Iterable[Trials], x: Array, slopes: bool) -> Iterator[Response]:
        for experiment, own in zip(self._measurements.experiments, trials, strict=True):
            with _naming(experiment):
                found = own.at(self.coordinates.named(x), slopes)
            yield found


@contextmanager
def _naming(experiment: Experiment) -> Iterator[None]:
    """Add an experiment's settings to the message of any failure in the block."""
    try:
        yield
    except (InputError, NotConvergedError) as error:
        settings = ", ".join(f"{key} = {value:g}" for key, value in experiment.settings.items())
        raise type(error)(f"with {settings}: {error}" if settings else str(error)) from None
