"""A transient run on one mesh: its initial state, its BDF steps, its output and its restarts."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, NotConvergedError
from ...cases.fingerprints import Fingerprints
from ...cases.formulas.timing import at_time, set_time
from ...formulations.data.advancing import advance, strongest_time
from ...formulations.data.scales import driven_shear_rates, guess_shear_rate
from ...formulations.data.schedule import dated
from ...formulations.signs import check_not_vanishing
from ...formulations.spaces.blocks import PRESSURE_WATCH
from ...meshes.parallel import together
from ...results.figures import names
from ...results.figures.carried import solute_rates
from ...results.figures.series import Series
from ...results.figures.trust import joined
from ...results.files.checkpoints import Checkpoint
from ...results.files.run_folder import RunFolder
from ...solvers.linear.direct import LARGE_FROM
from ...solvers.nonlinear.newton import Newton
from ...solvers.problem import Problem
from ...solvers.sizing import plan
from ...solvers.stopwatch import Stopwatch
from ...solvers.time.bdf import History
from ...solvers.time.chord import Chord
from ...solvers.time.stepper import Step, Stepper
from . import restart
from .fast_flows import reynolds_at_interface, warn_if_crawling, waves_hint, with_interface_blamed
from .homotopy import jump_hint
from .level import Level, Outcome
from .problems import problems_of
from .progress import Countdown
from .stability import runaway_hint
from .step_levels import Steps
from .timetable import NEAR, Timetable

log = logging.getLogger("mixedflow")

_TIGHT, _LOOSE = 1e-10, 1e-7
"""The tolerances of a time step's solve.

The loose one is for a nonlinear problem whose iterations a restart repeats exactly.
"""


class Evolution:
    """The time integration of a case on one mesh.

    `series` has a row of figures for each step so far. Without a `folder`, nothing is written.
    `steps`, if given, take the place of the case's own time settings.
    """

    def __init__(
        self,
        level: Level,
        clock: Stopwatch,
        folder: RunFolder | None,
        series: Series,
        steps: Steps | None = None,
    ) -> None:
        self._level, self._clock, self._folder, self.series = level, clock, folder, series
        self._data, self._comm = level.data, level.domain.comm
        assert self._data.case.time is not None and self._data.schedule is not None
        steps = steps or Steps(self._data.case.time)
        self._settings, self._schedule = steps.settings, self._data.schedule
        with clock("data"):
            self._timetable = Timetable(self._data, self._settings, steps.parts)
        self._amounts: dict[float, Array] = {}
        """The time integrals of each solute's fluxes and sources, at the BDF history's times."""
        self._saved = 0.0
        """The time of the last checkpoint."""
        self._repeated: list[Chord] = []
        """The solvers that factorise again at each checkpoint, as they do at a restart."""
        with together(self._comm):
            self._inputs = Fingerprints(self._data.case) if folder else None

    @property
    def jumps(self) -> Array:
        """The times at which the data jump."""
        return self._timetable.jumps

    def run(self, checkpoint: Checkpoint | None = None, resumed: bool = False) -> Outcome:
        """Integrate to the end, from t = 0 or from a checkpoint, and report the final state.

        The folder of a `resumed` run is left as it is until its checkpoint has proved good.
        """
        with at_time(0.0), ExitStack() as stack:
            stepper = self._start(stack, checkpoint)
            if checkpoint:
                self._restore(checkpoint)
            if resumed and self._folder is not None:
                self._folder.go_on(self.series)
            if not checkpoint:
                self._begin()
            countdown = Countdown(stepper.time, self._settings.end, not self._settings.step)
            outputs, warned = self._solution.discrete.outputs, False
            while stepper.time < self._settings.end - NEAR * stepper.instant:
                self._pass_jumps()
                before, save = stepper.time, self._timetable.next_save(stepper.time)
                with self._saying_what_is_kept():
                    self._step()
                    self._record(stepper.time, saving=stepper.time == save)
                if stepper.time == save:
                    self._save()
                countdown.tick(stepper.time, len(self.series) - 1, stepper.time - before)
                warned = warned or warn_if_crawling(self._s, outputs, self.series)
            return self._report()

    def repeat(self, other: "Evolution") -> None:
        """Fill the series by the steps of another run, whose case has slightly other numbers.

        Where the data's jumps and kinks have moved, the steps between them move along.
        """
        marks = other._timetable.landmarks(self._timetable)
        with at_time(0.0), ExitStack() as stack:
            stepper = self._start(stack, None)
            self._begin()
            for end, order in other._stepper.taken:
                self._pass_jumps()
                stepper.repeat(Step(float(np.interp(end, *marks)), order))
                self._record(stepper.time, saving=False)

    def _start(self, stack: ExitStack, checkpoint: Checkpoint | None) -> Stepper:
        """Solve for the state at t = 0, and return the stepper, which the `stack` closes."""
        self._rate = checkpoint.state["shear_rate"] if checkpoint else 0.0
        self._solve_start(known=checkpoint is not None)
        self._stepper = self._make_stepper(stack)
        return self._stepper

    @contextmanager
    def _saying_what_is_kept(self) -> Iterator[None]:
        """Add to the message of a run that cannot go on how to get a result of its past."""
        try:
            yield
        except (InputError, NotConvergedError) as error:
            if self._folder is None or not self._saved or "mixedflow resume" in str(error):
                raise
            raise type(error)(
                f"{error}. For a result of what is stored: mixedflow resume {self._folder.path} "
                f"--set time.end={self._saved:.13g}"
            ) from None

    def _step(self) -> None:
        """Take one step. If none converges, look for the cause in the last state."""
        stepper, outputs = self._stepper, self._solution.discrete.outputs
        try:
            stepper.step(self._timetable.next_stop(stepper.time))
        except NotConvergedError as error:
            stepper.write(stepper.history.states[0], stepper.history.states[0])
            set_time(stepper.time)
            for fill in outputs.afterwards:
                fill()
            with dated():
                check_not_vanishing(self._s, outputs.fields)
            failure = f"{error}{runaway_hint(self._s, outputs)}"
            hints = filter(None, [failure, jump_hint(self._s), waves_hint(self._s, outputs)])
            reynolds = reynolds_at_interface(self._s, outputs)
            raise with_interface_blamed(self._s, reynolds, ". ".join(hints)) from None

    def _solve_start(self, known: bool) -> None:
        """Solve for the state at t = 0, with the scales of the time of the strongest data.

        `known` says that a checkpoint has given the typical shear rate.
        """
        data = self._data
        peaks = [signal.strongest for signal in self._timetable.signals]
        with at_time(strongest_time(data, peaks)):
            advance(data)
            moved, pushed = driven_shear_rates(data)
            data.velocity_share = moved / pushed if pushed > moved else 1.0
            if not (known or self._schedule.steady_flow):
                self._rate = guess_shear_rate(data)[0]
        advance(data)
        self._solution = self._level.solve(self._rate)
        self._s = self._solution.setting
        self._s.set_accelerating(not self._schedule.steady_flow)
        self._paths = list(solute_rates(self._s, self._solution.discrete.outputs))

    def _make_stepper(self, stack: ExitStack) -> Stepper:
        """Return the BDF integrator, for the passive scalars and, unless steady, the flow."""
        flow, *passive_scalars = problems_of(self._s, self._solution.discrete)
        steady, systems = self._schedule.steady_flow, self._data.model.systems
        fixed = [not each.nonlinear and each.has_constant_laws for each in systems]
        chords = []
        if not (steady and None in systems[0].unknowns):
            linear = str(self._solution.effort["linear_solver"])
            chords.append(self._chord(stack, flow, linear, fixed[0]))
        for problem, constant in zip(passive_scalars, fixed[1:], strict=True):
            linear = plan(self._comm, problem, self._data.case.solver.linear, True).solver
            chords.append(self._chord(stack, problem, linear, steady and constant))
        return Stepper(
            self._comm, self._settings, chords, self._prepare, self._accepted, self._timetable
        )

    def _chord(self, stack: ExitStack, problem: Problem, linear: str, constant: bool) -> Chord:
        """Return the modified Newton (chord) solver for one problem's time steps.

        A small nonlinear problem is factorised again at each checkpoint, as it is at a restart.
        `constant` says that the Jacobian does not depend on the solution.
        """
        solver = self._data.case.solver
        settings = solver.model_copy(update={"linear": linear})
        newton = stack.enter_context(closing(Newton(self._comm, problem, settings, self._clock)))
        small = linear == "direct" and newton.system.subspace.size <= LARGE_FROM[self._s.dim]
        repeats = small and problem.homotopy is not None and not problem.triangular
        tolerance = min(_LOOSE, self._settings.tolerance / 1e3) if repeats else _TIGHT
        if "tolerance" in solver.model_fields_set:
            tolerance = min(tolerance, solver.tolerance)
        exact = small and constant and not self._schedule.volumes_vary
        chord = stack.enter_context(closing(Chord(newton, tolerance, exact)))
        newton.options.report_unused(newton.options.accelerated())
        self._repeated += [chord] if repeats else []
        return chord

    def _begin(self) -> None:
        """Start the BDF history, and record and save the state at t = 0.

        With inertia, the first row has the pressure that the first instant needs.
        """
        stepper = self._stepper
        start, initial = stepper.read(), stepper.read_previous()
        for unknown, at in zip(stepper.unknowns, stepper.slices, strict=True):
            if not unknown.derived:
                start[at] = initial[at]
        stepper.history.add(0.0, start)
        self._amounts[0.0] = np.zeros(len(self._paths))
        stepper.nudge()
        later, shown = stepper.read(), start.copy()
        for unknown, at in zip(stepper.unknowns, stepper.slices, strict=True):
            watched = any(
                self._comm.allgather(not set(np.unique(unknown.watch)) <= {0, PRESSURE_WATCH})
            )
            if self._data.case.fluid.inertia and not (watched or unknown.derived):
                shown[at] = later[at]
        self._prepare(0.0, 1 / stepper.instant)
        stepper.write(shown, shown - (later - start))
        self._record(0.0, saving=True)
        stepper.write(later, start)
        self._save()

    def _prepare(self, t: float, bdf_shift: float) -> None:
        """Set the data and the BDF shift for the step that ends at t."""
        set_time(self._timetable.data_time(t))
        self._s.set_bdf_shift(bdf_shift)
        if self._schedule.varies:
            with self._clock("data"):
                advance(self._data)
                self._s.refresh(self._schedule.volumes_vary)

    def _accepted(self, t: float, order: int) -> None:
        """Integrate the solutes' fluxes and sources over an accepted step, and keep past limits.

        The amounts grow by the same BDF formula as the fields, so the two agree to rounding.
        """
        times = self._stepper.history.times
        with self._clock("results"):
            rates = np.array([*solute_rates(self._s, self._solution.discrete.outputs).values()])
        bdf_shift, previous = History(times, [self._amounts[each] for each in times]).derivative(
            t, order
        )
        self._amounts = {each: self._amounts[each] for each in times} | {
            t: previous + rates / bdf_shift
        }
        for field in self._data.fields:
            field.past_limits = field.limits

    def _pass_jumps(self) -> None:
        """Step over any jump in the data at the present time, and restart the BDF history.

        What came before a jump says nothing of what comes after.
        """
        while self._stepper.time < self._timetable.past_jumps(self._stepper.time):
            self._stepper.nudge()

    def _record(self, t: float, saving: bool) -> None:
        """Add the figures at t to the series and, if `saving`, write the fields too."""
        frame = saving and self._folder is not None and self._data.case.output.fields
        with self._clock("results"):
            figures, fields = self._level.snapshot(self._solution, self._totals(t), not frame)
            self.series.append({"t": t} | names.figures(figures))
        with self._clock("output"):
            if self._folder is not None:
                self._folder.add_row(self.series)
                if frame:
                    self._folder.add_frame(t, fields)

    def _totals(self, t: float) -> dict[str, Any]:
        """Return the amounts of solute passed and made up to t, nested as in the summary."""
        totals: dict[str, Any] = {"solute_passed": {}, "solute_made": {}}
        for (*keys, last), amount in zip(self._paths, self._amounts[t].tolist(), strict=True):
            table = totals
            for key in keys:
                table = table.setdefault(key, {})
            table[last] = amount
        return totals

    def _save(self) -> None:
        """Write a checkpoint if there is a folder, and drop the factors that a restart lacks."""
        for chord in self._repeated:
            chord.forget()
        if self._folder is not None and self._inputs is not None:
            with self._clock("output"):
                state, fields = restart.capture(self._s, self._solution.discrete, self._stepper)
                amounts = [self._amounts[t].tolist() for t in self._stepper.history.times]
                state |= {"rows": len(self.series), "shear_rate": self._rate, "amounts": amounts}
                state["interval"] = self._settings.interval
                state["inputs"] = self._inputs.until(self._stepper.time)
                self._folder.save(state, fields)
                self._saved = self._stepper.time

    def _restore(self, checkpoint: Checkpoint) -> None:
        """Restart from a checkpoint."""
        restart.restore(self._s, self._solution.discrete, self._stepper, checkpoint)
        self._saved = self._stepper.time
        amounts = map(np.array, checkpoint.state["amounts"])
        self._amounts = dict(zip(self._stepper.history.times, amounts, strict=True))
        for chord in self._repeated:
            chord.forget()
        log.info(f"  going on from t = {self.series[-1]['t']:g}")

    def _report(self) -> Outcome:
        """Return the outcome at the final time, with the work and warnings of the whole run."""
        effort, t = dict(self._solution.effort), self._stepper.time
        for chord in self._stepper.chords:
            for key in ("iterations", "factorisations", "linear_iterations"):
                effort[key] += chord.newton.effort()[key]
        self._data.peak_speed = float(np.nanmax(self.series["rms_velocity"]))
        peaks: dict[str, set[float]] = {}
        for signal in self._timetable.signals:
            peaks.setdefault(signal.key, set()).add(signal.strongest)
        outcome = self._level.report(
            replace(self._solution, effort=effort), (), peaks, self._totals(t)
        )
        outcome.summary.update(time=t, steps=len(self.series) - 1)
        doubts = self._timetable.doubts(self.series["t"], self._stepper.control.outrun)
        outcome.summary["warning"] = joined(*doubts, outcome.summary["warning"])
        return outcome
