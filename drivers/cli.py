"""The `mixedflow` command."""

import argparse
import gc
import io
import os
import signal
import sys
import traceback
from collections import deque
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any, NoReturn

from mpi4py import MPI

from ..cases import files
from ..cases.case import Case, parameter_names
from ..cases.errors import InputError, NotConvergedError, printable, suggest
from ..cases.tables.json_schema import schema_text
from ..meshes.parallel import abort
from ..meshes.readers.gmsh_session import preload_gmsh
from ..results.figures import answers, history, overview
from ..results.files.folder import Destination
from ..results.result import Result, plot
from . import studies
from .adapting import adapt
from .check import examine
from .fitting import fit
from .optimising import optimise
from .printing import print_check, print_table
from .resuming import resume
from .sensitivities import sensitivity
from .steps.arguments import read_case
from .steps.progress import reporting

BAD_INPUT, NOT_CONVERGED = 2, 3


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status. Only the first rank prints."""
    comm = MPI.COMM_WORLD
    # Python's own handler would wait for the running factorisation to end.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # PETSc's would report a crash
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # likewise
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.freeze()  # what has been imported need not be searched for garbage
    try:
        if comm.rank == 0:
            return _run(argv)
        with open(os.devnull, "w") as silence, redirect_stdout(silence), redirect_stderr(silence):
            return _run(argv)
    except BrokenPipeError:  # as in `mixedflow examples | head -1`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        # Perhaps on this rank alone. The others would wait for it for ever.
        if isinstance(error, MemoryError):
            print("error: memory ran out. Use a coarser mesh, or more nodes", file=sys.stderr)
        else:
            traceback.print_exc()
        if comm.size > 1:
            abort()
        return 1


def _run(argv: Sequence[str] | None) -> int:
    """Run one command. Bad input and a failure to converge become a message and an exit status."""
    arguments = _parser().parse_args(argv)
    try:
        arguments.command(arguments)
    except (InputError, NotConvergedError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr, flush=True)
        return BAD_INPUT if isinstance(error, InputError) else NOT_CONVERGED
    return 0


class _Parser(argparse.ArgumentParser):
    """A parser that explains a CASE that is missing, since a list before it may have taken it."""

    has_lists = False

    def error(self, message: str) -> NoReturn:
        if self.has_lists and "required: CASE" in message:
            message += f". Put it first, as in: {self.prog} CASE --..."
        super().error(message)


def _parser() -> argparse.ArgumentParser:
    """Return the argument parser. The docstring of each command's function is its help text."""
    parser = _Parser(
        prog="mixedflow",
        description="Mixed finite element solvers for coupled flow. Runs under mpirun too.",
        epilog="Exit status: 0 solved, 2 bad input, 3 not converged.",
    )
    parser.add_argument("--version", action="version", version=metadata.version("mixedflow"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(command: Any, *parents: _Parser, **more: Any) -> _Parser:
        name, text = command.__name__.lstrip("_"), command.__doc__
        subparser = commands.add_parser(name, help=text, description=text, parents=parents, **more)
        subparser.set_defaults(command=command)
        return subparser

    case = _Parser(add_help=False)
    case.add_argument("case", metavar="CASE", help="a TOML file, or the name of a bundled case")
    case.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="override one key"
    )
    study = _Parser(add_help=False, parents=[case])
    study.add_argument("--out", metavar="DIR", help="default: a new folder under ./output")
    study.add_argument("--force", action="store_true", help="replace an earlier result in DIR")
    study.add_argument("--quiet", action="store_true", help="print only warnings and errors")

    add(_solve, study)
    add(_converge, study).add_argument(
        "--levels", type=int, required=True, metavar="N", help="the number of meshes"
    )
    adapting = add(_adapt, study)
    adapting.add_argument(
        "--goal",
        action="append",
        metavar="FIGURE",
        help="refine for this figure, such as flow.outlet; may be repeated",
    )
    adapting.add_argument(
        "--max-dofs", type=_count, metavar="N", help="the most unknowns to solve for"
    )
    adapting.add_argument(
        "--tolerance", type=float, metavar="E", help="the relative error to reach, in any goal"
    )
    adapting.add_argument(
        "--absolute", type=float, metavar="E", help="the error to reach, in each goal's own unit"
    )
    add(_sweep, study).add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=A,B,C",
        help="the values of one key; several keys give every combination",
    )
    _add_lists(
        add(_sensitivity, study),
        ("--of", "FIGURE", True, "the figures to differentiate, such as flow.outlet"),
        ("--to", "KEY", False, "the keys, such as fluid.viscosity; default: every number"),
    )
    _add_lists(
        add(_fit, study),
        ("--data", "FILE", True, "tables with columns for figures, sd.FIGURE, t and keys"),
        ("--free", "KEY[=LOW:HIGH]", True, "the keys to find, from the case's values on"),
    )
    _add_lists(
        add(_optimise, study, aliases=["optimize"]),
        ("--minimise --minimize", "FIGURE", False, "the figure to make least"),
        ("--maximise --maximize", "FIGURE", False, "the figure to make greatest"),
        ("--free", "KEY=LOW:HIGH", True, "the keys that may change, from the case's values on"),
        ("--subject-to", '"FIGURE <= V"', False, "the constraints, with <=, >= or =="),
    )
    again = add(_resume)
    again.add_argument("folder", metavar="DIR", help="the folder of a run in time, or of a search")
    again.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="such as time.end=20"
    )
    again.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    checking = add(_check, case)
    checking.add_argument(
        "--out", default="output", metavar="PATH", help="the picture's folder, or its .png file"
    )
    checking.add_argument("--all", action="store_true", help="list every face, however many")
    add(_plot).add_argument("folder", metavar="DIR", help="a stored result")
    add(_examples).add_argument("name", nargs="?", metavar="NAME")
    add(_schema)
    return parser


def _add_lists(parser: _Parser, *flags: tuple[str, str, bool, str]) -> None:
    """Add flags that take several values and may be repeated, as (names, value, needed, help)."""
    parser.has_lists = True
    for flag, value, required, text in flags:
        parser.add_argument(
            *flag.split(), action="extend", nargs="+", required=required, metavar=value, help=text
        )


def _solve(arguments: argparse.Namespace) -> None:
    """solve a case"""
    _show(studies.solve(**_study_arguments(arguments)), arguments.quiet)


def _converge(arguments: argparse.Namespace) -> None:
    """solve on uniformly refined meshes, and give errors and rates"""
    _show(studies.converge(levels=arguments.levels, **_study_arguments(arguments)), arguments.quiet)


def _adapt(arguments: argparse.Namespace) -> None:
    """solve, estimate the error, and refine where it is largest"""
    limits = {key: getattr(arguments, key) for key in ("max_dofs", "tolerance", "absolute")}
    _show(adapt(goal=arguments.goal, **limits, **_study_arguments(arguments)), arguments.quiet)


def _sweep(arguments: argparse.Namespace) -> None:
    """solve for several values of a key, and tabulate and plot the figures"""
    varied = dict(map(files.read_values, arguments.vary))
    sets = [dict(zip(varied, values, strict=True)) for values in product(*varied.values())]
    if len(varied) < len(arguments.vary):
        raise InputError("--vary: a key is given twice. List all its values in one --vary")
    study = _study_arguments(arguments)
    known = parameter_names(study["case"])
    for table, *name in map(files.split_key, varied):
        if table == "parameters" and name and name[0] not in known:
            raise InputError(
                f"--vary: the case has no parameter '{name[0]}'. {suggest(name[0], known)}"
            )
    for overrides in sets:  # a mistake in the last value should not wait for the others' solves
        read_case(study["case"], overrides, MPI.COMM_WORLD)
    result = deque(studies.sweep(sets=sets, **study), maxlen=1).pop()
    if not arguments.quiet:
        print_table(overview.sweep_table(result.sweep))
        print(f"\nSee {result.folder}/report.html and sweep.csv")


def _sensitivity(arguments: argparse.Namespace) -> None:
    """differentiate figures by the case's numbers and sizes, and rank those"""
    result = sensitivity(of=arguments.of, to=arguments.to, **_study_arguments(arguments))
    _show(result, arguments.quiet)


def _fit(arguments: argparse.Namespace) -> None:
    """find the values of some keys that explain measurements, with their errors"""
    _show(
        fit(data=arguments.data, free=arguments.free, **_study_arguments(arguments)),
        arguments.quiet,
    )


def _optimise(arguments: argparse.Namespace) -> None:
    """find the values of some keys that make a figure least or greatest"""
    aim = {key: getattr(arguments, key) for key in ("minimise", "maximise", "free", "subject_to")}
    _show(optimise(**aim, **_study_arguments(arguments)), arguments.quiet)


def _resume(arguments: argparse.Namespace) -> None:
    """go on with a run in time or a search after a stop, or with a run to a later end"""
    overrides = dict(map(files.read_setting, arguments.set))
    _show(resume(arguments.folder, set=overrides, quiet=arguments.quiet), arguments.quiet)


def _check(arguments: argparse.Namespace) -> None:
    """validate a case or a mesh file, list its conditions and size, and draw its numbered faces"""
    overrides = dict(map(files.read_setting, arguments.set))
    found, refusal = examine(arguments.case, overrides, MPI.COMM_WORLD, arguments.out)
    print_check(found, arguments.all)
    if refusal:
        sys.stdout.flush()
        raise refusal


def _plot(arguments: argparse.Namespace) -> None:
    """draw the pictures and the report of a stored result again"""
    with reporting(MPI.COMM_WORLD, quiet=True):
        print(f"See {plot(arguments.folder)}")


def _count(text: str) -> int:
    """Read a whole number, which may be written as 1e6."""
    if not abs(value := float(text)) < 1e18:
        raise ValueError(text)
    return int(value)


def _examples(arguments: argparse.Namespace) -> None:
    """list the bundled cases, or print one to start from"""
    bundled = files.examples()
    if arguments.name is None:
        for name in bundled:
            print(f"{name:24}{files.read_tables(files.EXAMPLES / f'{name}.toml')['title']}")
    elif arguments.name in bundled:
        print(bundled[arguments.name], end="")
    else:
        raise InputError(f"no bundled case '{arguments.name}'. {suggest(arguments.name, bundled)}")


def _schema(arguments: argparse.Namespace) -> None:
    """print the JSON Schema of a case file, for editors"""
    print(schema_text(), end="")


def _case(arguments: argparse.Namespace) -> Case:
    """Return the case that the command line names, with the overrides of --set."""
    with reporting(MPI.COMM_WORLD, quiet=True):
        return read_case(
            arguments.case, dict(map(files.read_setting, arguments.set)), MPI.COMM_WORLD
        )


def _study_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments that all studies share: the case, `out` and `quiet`."""
    comm = MPI.COMM_WORLD
    if comm.rank == 0:
        preload_gmsh()  # while the case is being checked
    case = _case(arguments)
    numbered = arguments.out is None and not arguments.force
    out = Destination(comm, arguments.out or Path("output", case.name), arguments.force, numbered)
    return {"case": case, "out": out, "quiet": arguments.quiet}


def _show(result: Result, quiet: bool) -> None:
    """Print a result's tables and the path of its report, unless `quiet`."""
    if quiet:
        return
    tables = overview.tables(result.summary)
    if result.history:
        tables["Errors"] = history.to_cells(result.history)
        tables |= {heading: tables.pop(heading) for heading in ("Goal",) if heading in tables}
    tables |= answers.tables(result.summary)
    for first, *rows in tables.values():
        print_table([["rate" if key.startswith("r_") else key for key in first], *rows])
    print(
        f"\nSolved in {result.summary['seconds']['total']:.1f} s. See {result.folder}/report.html"
    )
