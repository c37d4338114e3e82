"""What all studies do before, between and after their solves."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.case import Case, note_idle_keys, portable_text, tables_of
from ...cases.errors import InputError, NotConvergedError
from ...cases.tables.per_cell import PerCell
from ...cases.tables.schema import Tables
from ...formulations.laws.model import Model
from ...formulations.scheme import Physics
from ...formulations.schemes.registry import SCHEMES, settle
from ...formulations.spaces.guess import with_guess_of
from ...meshes.parallel import together, total
from ...meshes.regions import is_fluid, region_keys, regions_of
from ...meshes.remeshing import split
from ...meshes.source import load_mesh
from ...meshes.tagged import TaggedMesh
from ...results.figures.bars import Evidence, uncertainties
from ...results.figures.boundaries import low_order_figures
from ...results.figures.floors import field_estimates, floors, natural_sizes
from ...results.figures.history import Row, add_level
from ...results.figures.names import figures
from ...results.figures.quantities import of_low_order
from ...results.figures.series import Series
from ...results.figures.trust import neglected_inertia
from ...results.files.checkpoints import Checkpoint
from ...results.files.folder import Destination
from ...results.files.run_folder import RunFolder
from ...results.result import Result, store
from ...solvers.memory import peak_memory, release_forms
from ...solvers.sizing import check_cells
from ...solvers.stopwatch import Stopwatch
from .derivatives.moving_mesh import MovingMesh
from .derivatives.neighbours import Neighbourhood, with_own_sizes
from .derivatives.propagation import propagated
from .derivatives.state import State, check_scheme
from .derivatives.steady import SteadyState
from .derivatives.transient import TransientState, tightened
from .evolution import Evolution
from .fast_flows import InterfaceError
from .level import Level, Outcome
from .progress import hushed
from .solution import Keeper, Solution
from .step_levels import Steps

if TYPE_CHECKING:
    from ...formulations.laws.exact import ExactSolution

log = logging.getLogger("mixedflow")


class Study:
    """The state of a sequence of solves of one case: its mesh, its history and its output.

    The current `mesh` carries the last solution, as the initial guess for the next.
    """

    mesh: TaggedMesh
    adaptive = False
    """Whether its levels refine only some of the cells."""

    def __init__(
        self,
        case: Case,
        destination: Destination | None,
        comm: MPI.Comm,
        clock: Stopwatch | None = None,
    ) -> None:
        self.clock = clock or Stopwatch()
        self._asked, self.comm = case, comm
        self.destination = destination
        self.changed: dict[str, Any] = {}
        """The keys that it had to set in the case, in order to find a solution."""
        note_idle_keys(case)
        self._begin()

    def _begin(self) -> None:
        """Start with no level behind, and settle the case."""
        self._exact: ExactSolution | None = None
        self.history: list[Row] = []
        self._with_shorter_steps: list[Row] = []
        self._estimates: list[dict[str, float]] = []
        self._shear_rate = 0.0
        self._checked: Level | None = None
        """The level that `prepare` made for a check, which may serve the first solve too."""
        self._settle()

    def run(self, work: Callable[[], Result]) -> Result:
        """Do a study's work, and start again without the interface's inertia if that fails it.

        All its levels then have the same equations, and its stored case has the key.
        """
        earlier = self.destination.levels if self.destination else 0
        with suppress(InterfaceError):
            return work()
        log.warning(
            "interface.inertia: its default, the balance of the stress less the flux of momentum, "
            "finds no solution at this speed. Going on with interface.inertia = false, which the "
            "stored case has too"
        )
        self.changed = {"interface.inertia": False}
        self._asked = self._asked.set(self.changed)
        if self.destination is not None:
            self.destination.levels = earlier
        self._begin()
        return work()

    def _settle(self, *found: Physics) -> None:
        """Choose the scheme, and fill in the keys that it decides."""
        with together(self.comm):
            self.case = self._asked.set(settle(tables_of(self._asked), found))
        self.tables = tables = tables_of(self.case)
        log.info(
            f"{self.case.name}: {tables.scheme}, degree {tables.degree}, {self.comm.size} rank(s)"
        )

    def _load_mesh(self) -> None:
        """Load the mesh. If it turns out to have no fluid, the scheme may be chosen again."""
        physics = SCHEMES[str(self.tables.scheme)].physics
        curved = Physics.CURVED_CELLS in physics and self.tables.mesh.order != 1
        self.mesh = load_mesh(self.tables, self.comm, curved)
        has_fluid = total(self.comm, is_fluid(regions_of(self.mesh, self.tables)))
        if not has_fluid and Physics.NO_FLUID not in physics:
            self._settle(Physics.NO_FLUID)
            self._load_mesh()

    def prepare(
        self, guess: bool = True, beyond: int = 0, check: Callable[[Level], None] | None = None
    ) -> None:
        """Load the mesh and apply `mesh.refine`, if that and `beyond` more refinements can fit.

        With `guess`, a steady nonlinear problem is solved on a mesh on the way, with 8 or 16 times
        fewer cells, for an initial guess (nested iteration). `check` gets the first level before
        anything is solved.
        """
        with self.clock("mesh"):
            self._load_mesh()
        if self.tables.uncertain:
            check_scheme(self.tables, "uncertain")
            self.add_own_sizes(self.tables.uncertain)
        if check is not None:
            check(level := self.level())
            self._checked = level
        dim = self.mesh.mesh.topology.dim
        growth = 2.0 ** min(dim * (self.tables.mesh.refine + beyond), 300)
        check_cells(self.comm, self.mesh.cell_count * growth, dim, self.tables.degree)
        tables = self.tables
        guess &= (
            not tables.time
            and tables.mesh.refine > 0
            and Model(tables).nonlinear
            and tables.solver.nested
            and tables.solver.method == "newton"
        )
        for remaining in range(tables.mesh.refine, 0, -1):
            if guess and remaining == 4 - dim:
                with suppress(InputError, NotConvergedError):  # the finer mesh may do better
                    self._solve(self.level())
            self.refine()

    def take_mesh(self, other: "Study") -> bool:
        """Take another study's mesh and guess if meshes and spaces agree, and tell if they do."""

        def essence(case: Tables) -> list[Any]:
            cellwise = [
                p.permeability for p in case.porous.values() if isinstance(p.permeability, PerCell)
            ]
            sides = {name: table.periodic for name, table in case.boundary.items()}
            spaces = [case.scheme, case.degree, case.elements]
            return [
                case.mesh,
                list(region_keys(case).items()),
                cellwise,
                sides,
                [*case.thin_layer],
                *spaces,
            ]

        if same := essence(self.tables) == essence(other.tables):
            self.mesh = other.mesh
            self.add_own_sizes(self.tables.uncertain)
        return same

    def refine(self) -> None:
        """Refine the mesh uniformly."""
        with self.clock("mesh"):
            self.move_to(split(self.mesh, self.tables))

    def move_to(self, mesh: TaggedMesh) -> None:
        """Go on with another mesh of the same domain, and keep the last solution as its guess."""
        self.mesh = with_guess_of(self.mesh, mesh)

    @property
    def may_choose_degree(self) -> bool:
        """Whether the user has left the degree open."""
        return "degree" not in tables_of(self._asked).model_fields_set

    def set_degree(self, degree: int) -> None:
        """Go on at another degree, which the stored case then has too."""
        self.vary({"degree": degree})

    def vary(self, values: Mapping[str, Any]) -> None:
        """Go on with some keys changed, and with the same mesh."""
        with together(self.comm):
            case = self.case.set(values)
        self.case, self.tables, self._exact = case, tables_of(case), None

    def add_own_sizes(self, keys: Iterable[str]) -> None:
        """Write into the case the drawing's own value of each size in `keys` that it lacks."""
        self.case = with_own_sizes(self.case, keys, self.comm)
        self.tables = tables_of(self.case)

    def level(self) -> Level:
        """Return the level of the current mesh, ready to be solved."""
        level, self._checked = self._checked, None
        if (
            level is not None
            and level.domain.tagged is self.mesh
            and level.data.case is self.tables
        ):
            return level
        del level
        release_forms()
        level = Level(self.tables, self.mesh, self.clock, self._exact)
        self._exact = level.data.exact.solution if level.data.exact else None
        return level

    def solve(
        self,
        level: Level,
        record: bool = True,
        goals: Sequence[str] = (),
        steps: Steps | None = None,
    ) -> tuple[Result, Outcome]:
        """Solve a level, and return its result and the outcome that tells where to refine.

        With `record`, the level joins the history and its figures get error bars. With `goals`,
        the bars are left to the caller. `steps` replace the case's time settings.
        """
        series, level.needs_bars = Series(), record
        if self.tables.time:
            outcome = Evolution(level, self.clock, None, series, steps).run()
        else:
            outcome = self._steady_outcome(level, goals)
        if record:
            add_level(self.history, outcome.summary)
        if record and not goals:
            self._add_bars(outcome, series)
        return self.result_of(outcome, series), outcome

    def _steady_outcome(self, level: Level, goals: Sequence[str]) -> Outcome:
        """Solve a steady level, and post-process it with its goals and its uncertain inputs."""
        uncertain, deviations = bool(self.tables.uncertain), {}
        with Keeper(everything=uncertain) as keeper:
            solution = self._solve(level, keeper if goals or uncertain else None)
            if uncertain:
                state = SteadyState(self.neighbourhood(), level, solution, self.clock)
                deviations = propagated(state)
                state.held.restore()
            outcome = level.report(solution, goals)
        outcome.summary.update(deviations)
        return outcome

    def neighbourhood(self, shape: MovingMesh | None = None) -> Neighbourhood:
        """Return the cases around the present one. Its mesh may have been moved from a `shape`."""
        return Neighbourhood(
            tightened(self.case) if self.tables.time else self.case, self.mesh, shape
        )

    @contextmanager
    def solved(
        self, around: Neighbourhood, times: Array | None = None, central: bool = False
    ) -> Iterator[State]:
        """Solve the present case, and yield it as a state whose figures can be differentiated.

        A run in time is read at the `times`, if given. For `central`, see `State`.
        """
        if self.tables.time:
            release_forms()
            level = Level(tables_of(around.case), self.mesh, self.clock, None)
            yield TransientState(around, level, self.clock, times, central)
            return
        with Keeper(everything=True) as keeper:
            level = self.level()
            yield SteadyState(around, level, self._solve(level, keeper), self.clock, central)

    def repeat_with(self, steps: Steps) -> None:
        """Run the last level again with the next one's time steps, to isolate the error in time."""
        log.info("  again, with shorter steps")
        outcome = Evolution(self.level(), self.clock, None, Series(), steps).run()
        self._with_shorter_steps.append(figures(outcome.summary))

    def follow(
        self, folder: RunFolder, resumed: bool = False, checkpoint: Checkpoint | None = None
    ) -> Result:
        """Run a case in time, storing it in `folder` as it goes, and return its result.

        A `resumed` run restarts from the `checkpoint`, or from t = 0 if there is none.
        """
        self.prepare()
        level, text = self.level(), portable_text(self.case)
        if not resumed and folder.case:  # the run begins for the second time
            folder.discard_steps()
            resumed = True
        if resumed:
            evolution = Evolution(level, self.clock, folder, folder.series(checkpoint))
        else:
            evolution = Evolution(level, self.clock, folder, Series())
            folder.begin(text)
        folder.case = text
        log.info(f"  if it is stopped, go on with: mixedflow resume {folder.path}")
        outcome = evolution.run(checkpoint, resumed)
        return self.store(self.result_of(outcome, evolution.series))

    def result_of(self, outcome: Outcome, series: Series) -> Result:
        """Return the result of the present case, with the history so far."""
        text = portable_text(self.case) if self.tables.time else self.case.to_toml()
        result = Result(self.comm, text, outcome.summary, outcome.parts, self.history)
        result.lines, result.series = outcome.lines, series
        return result

    def _add_bars(self, outcome: Outcome, series: Series) -> None:
        """Add the figures' error bars to the summary, from the levels so far."""
        summary, time, data = outcome.summary, self.tables.time, outcome.resolution.data
        self._estimates.append(field_estimates(data, outcome.terms, figures(summary)))
        evidence = Evidence(
            estimates=self._estimates,
            floors=floors(outcome.resolution, figures(summary), series),
            scales=[natural_sizes(data), series.peaks() if time else {}],
            of_low_order=low_order_figures(data) | of_low_order(self.tables),
            repeated=self._with_shorter_steps,
            fixed_step=bool(time and time.step),
            adaptive=self.adaptive,
        )
        summary.update(uncertainties(self.history, summary, evidence))

    def store(
        self, result: Result, last: bool = True, keep: bool = False, pictures: bool = True
    ) -> Result:
        """Add the time and the memory to a result, store it if there is a folder, and return it.

        Only the `last` level logs its warnings. With `keep`, each level has its own folder too.
        """
        if last:
            self.add_deviations(result)
        if last and result.summary["warning"]:
            log.warning(result.summary["warning"])
        reynolds = result.figures.get("numbers.reynolds", 0.0)
        if last and (doubt := neglected_inertia(self.tables, reynolds)):
            log.warning(doubt)
        result.summary["seconds"] = self.comm.bcast(self.clock.read())
        result.summary["peak_memory"] = peak_memory(self.comm)
        if self.destination is not None:
            output = self.tables.output
            with self.clock("output"):
                store(
                    result,
                    self.destination,
                    fields=output.fields,
                    pictures=output.pictures and pictures,
                    keep=keep,
                )
        return result

    def add_deviations(self, result: Result) -> None:
        """Give a run in time the deviations from its uncertain inputs, by further runs."""
        if self.tables.time and self.tables.uncertain and "input_uncertainty" not in result.summary:
            log.info(f"  {len(self.tables.uncertain) + 1} more runs, for the uncertain inputs")
            with ExitStack() as stack:
                with hushed():
                    state = stack.enter_context(self.solved(self.neighbourhood()))
                result.summary.update(propagated(state))

    def _solve(self, level: Level, keeper: Keeper | None = None) -> Solution:
        """Solve a steady level, and keep its solution and shear rate as the next one's guess."""
        solution = level.solve(self._shear_rate, keeper)
        self.mesh = level.seeded_mesh(solution)
        if self.tables.solver.nested and not self.tables.fluid.newtonian:
            self._shear_rate = solution.setting.scales.shear_rate
        return solution
