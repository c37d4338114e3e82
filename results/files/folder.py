"""The folder of a result. It appears whole or not at all, and replaces nothing unasked."""

import fcntl
import itertools
import json
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from mpi4py import MPI

from ...cases.errors import InputError
from ...meshes.parallel import together

log = logging.getLogger("mixedflow")

SUMMARY, UNFINISHED, EARLIER = "summary.json", "UNFINISHED.txt", "replaced-result"
CHECKPOINT, ITERATES, REQUEST = "checkpoint", "iterates.csv", "search.json"
_OURS = {SUMMARY, "case.toml", "history.csv", "history.tex", "report.html"}
_OURS |= {"fields", "fields.vtm", "pictures", "levels"}
"""The names that any result may use. Its summary lists any further `files` of its own."""
_OF_A_RUN = {"series.csv", "fields.pvd", "frames", CHECKPOINT, UNFINISHED}
"""The files and folders that a run in time writes while it goes."""
_OF_A_SEARCH = {ITERATES, REQUEST}
"""Those that a fit or an optimisation writes while it goes."""
_PICTURES = (
    "geometry|heat|velocity|pressure|temperature|viscosity|wall-shear|indicator|convergence|sweep"
    r"|series|figures|mesh(-first|-middle)?|(line|concentration|deposit|sensitivity)-\d+"
    "|sensitivity|fit|iterates"
)
_INSIDE = re.compile(
    rf"fields/[a-z]+-\d+\.vtu|levels/\d+|pictures/({_PICTURES})\.png"
    r"|pictures/animation\.gif|frames/\d+|checkpoint/(\d+|state\.json|lock|\..*\.draft)"
)
"""Matches the paths that a result puts into its sub-folders, except the files of its lines."""


@contextmanager
def writing(path: Path, resumable: bool = False) -> Iterator[None]:
    """Turn a failure to write to `path` into an `InputError` that says what to do."""
    try:
        yield
    except OSError as error:
        cure = "and go on with `mixedflow resume`" if resumable else "or choose another --out"
        cause = error.strerror or "the disk is full"
        raise InputError(f"cannot write to {path}: {cause}. Make room, {cure}") from None


def lock_run(folder: Path) -> IO[bytes]:
    """Lock a run's folder against a second process, until the returned file is closed."""
    lock = (folder / CHECKPOINT / "lock").open("ab")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise InputError(f"{folder} is still running. Wait for it, or stop it") from None
    except OSError:
        pass  # some cluster file systems have no locks
    return lock


class Destination:
    """The folder to which a result will go.

    It is checked before the solve, so that a bad choice costs no time. With `numbered`, a name that
    is taken gets -2, -3, … after it.
    """

    def __init__(
        self, comm: MPI.Comm, path: str | os.PathLike[str], force: bool, numbered: bool = False
    ) -> None:
        self.comm, self._force, self._numbered = comm, force, numbered
        self.path = Path(path)
        self.levels = 0
        """How many levels are stored. A study that starts again sets it back."""
        self._wanted = self.path.resolve()
        self.running = False
        """Whether a run in time has its files there. They stay when its result joins them."""
        with together(comm), writing(self.path):
            if comm.rank == 0:
                self._check()
                self._wanted.parent.mkdir(parents=True, exist_ok=True)
                os.rmdir(self._draft())

    @contextmanager
    def drafted(self, keep_earlier: bool = False) -> Iterator[Path]:
        """Yield a hidden folder to fill, which takes the destination's name if all goes well.

        `keep_earlier` keeps a replaced result in a sub-folder. It is for the start of a run in
        time, which has no result of its own yet.
        """
        draft = None
        with together(self.comm), writing(self.path):
            if self.comm.rank == 0:
                draft = self._draft()
        draft = self.comm.bcast(draft)
        try:
            yield draft
            self.comm.barrier()
            with together(self.comm), writing(self.path, self.running):
                if self.comm.rank == 0:
                    self._publish(draft, keep_earlier)
            self.path = self.comm.bcast(self.path)
            # From now on, what is there is this run's own.
            self._wanted, self._force, self._numbered = self.path.resolve(), True, False
        finally:
            if self.comm.rank == 0:
                shutil.rmtree(draft, ignore_errors=True)

    def keep_level(self, draft: Path, level: int) -> None:
        """Give a draft the levels that this run has stored, and itself as the next one."""
        files = list(draft.iterdir())
        if self.levels:
            shutil.copytree(self._wanted / "levels", draft / "levels", copy_function=_link)
        if level > self.levels:
            target = draft / "levels" / f"{level:02}"
            target.mkdir(parents=True)
            for entry in files:
                if entry.is_dir():
                    shutil.copytree(entry, target / entry.name, copy_function=_link)
                else:
                    shutil.copy(entry, target)
        self.levels = level

    def further_files(self) -> set[str]:
        """Return the names that a run in time has written here, beside what its draft holds."""
        return _OF_A_RUN - {UNFINISHED} if self.running else set()

    def set_aside(self) -> None:
        """At a restart, keep the run's earlier result in a sub-folder until there is a new one."""
        if (self._wanted / SUMMARY).exists():
            shutil.rmtree(self._wanted / EARLIER, ignore_errors=True)
            (self._wanted / EARLIER).mkdir()
            shutil.copy(self._wanted / "case.toml", self._wanted / EARLIER)
            self._move_ours(self._wanted / EARLIER, _OF_A_RUN | {"case.toml"})
            _put_back(self._wanted / EARLIER, self._wanted)

    def _move_ours(self, target: Path, staying: set[str]) -> None:
        """Move the result's files to `target`, except those named in `staying`.

        The summary goes first, so that what is left never looks like a result.
        """
        names = _OURS | _further_files(self._wanted)
        names |= _OF_A_RUN if (self._wanted / UNFINISHED).exists() else set()
        names |= (
            _OF_A_SEARCH if UNFINISHED in names and (self._wanted / REQUEST).exists() else set()
        )
        for name in sorted(names - staying, key=lambda name: name != SUMMARY):
            if (self._wanted / name).exists():
                (self._wanted / name).rename(target / name)

    def _draft(self) -> Path:
        """Create a hidden temporary folder in or beside the destination, and return its path."""
        inside = self._wanted.is_dir() and not self._numbered
        return Path(
            tempfile.mkdtemp(".draft", ".", self._wanted if inside else self._wanted.parent)
        )

    def _check(self) -> None:
        """Raise `InputError` if the destination holds something that may not be replaced."""
        if self._numbered or not self._wanted.exists():
            return
        if not self._wanted.is_dir():
            raise InputError(f"--out: {self.path} is a file. Name a folder")
        taken = sorted(name for name in _OURS if (self._wanted / name).exists())
        if taken and not _holds_result(self._wanted):
            raise InputError(
                f"--out: {self.path} already holds '{taken[0]}', which is not part of a mixedflow "
                "result. Choose another folder"
            )
        unfinished = (self._wanted / UNFINISHED).exists()
        if unfinished and not self.running and (self._wanted / CHECKPOINT).is_dir():
            lock_run(self.path).close()
        if unfinished and not self._force:
            raise InputError(
                f"--out: {self.path} holds an unfinished run. Go on with `mixedflow resume`, "
                "choose another folder, or add --force to replace it"
            )
        if taken and not self._force:
            raise InputError(
                f"--out: {self.path} holds an earlier result. Choose another folder, or add "
                "--force to replace it"
            )

    def _publish(self, draft: Path, keep_earlier: bool) -> None:
        """Move a finished draft to the destination.

        A new folder is renamed into place. Into one that exists, the summary moves last.
        """
        if self._numbered or not self._wanted.exists():
            for number in itertools.count(1):
                suffix = f"-{number}" if number > 1 else ""
                target = self._wanted.with_name(self._wanted.name + suffix)
                try:
                    target.mkdir()
                except FileExistsError:
                    continue
                draft.chmod(target.stat().st_mode)
                draft.replace(target)
                self.path = self.path.with_name(self.path.name + suffix)
                return
        self._check()
        earlier, unfinished = self._draft(), (self._wanted / UNFINISHED).exists()
        # A run that ends here adds its result to its frames. Anything else replaces all of ours.
        self._move_ours(earlier, _OF_A_RUN | {"case.toml"} if self.running else set())
        for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == SUMMARY):
            if not (self.running and entry.name in ("case.toml", "boundary.vtm")):
                _make_way(self._wanted / entry.name)
            entry.replace(self._wanted / entry.name)
        _put_back(earlier, self._wanted)
        if keep_earlier and (earlier / SUMMARY).exists():
            earlier.rename(_free_name(self._wanted / EARLIER))
        else:
            shutil.rmtree(earlier)
        if unfinished and not keep_earlier:  # there is a result again
            shutil.rmtree(self._wanted / EARLIER, ignore_errors=True)
            (self._wanted / UNFINISHED).unlink(missing_ok=True)


def _further_files(folder: Path) -> set[str]:
    """Return the names that the folder's summary lists under `files`, and that exist."""
    try:
        listed = json.loads((folder / SUMMARY).read_bytes()).get("files", [])
        return set(listed) & {entry.name for entry in folder.iterdir()}
    except (OSError, ValueError, AttributeError, TypeError):
        return set()


def _put_back(earlier: Path, folder: Path) -> None:
    """Move the user's own files back to `folder`, from the sub-folders of a replaced result."""
    try:
        lines = json.loads((earlier / SUMMARY).read_bytes()).get("lines", [])
    except (OSError, ValueError):
        lines = []
    for path in earlier.glob("*/*"):
        name = path.relative_to(earlier).as_posix()
        if not (_INSIDE.fullmatch(name) or name in [f"lines/{line}.csv" for line in lines]):
            (folder / name).parent.mkdir(exist_ok=True)
            path.rename(_free_name(folder / name))


def _free_name(path: Path) -> Path:
    others = (path.with_name(f"{path.stem}-{n}{path.suffix}") for n in itertools.count(2))
    return next(each for each in itertools.chain([path], others) if not each.exists())


def _make_way(path: Path) -> None:
    """Rename a file of the user's whose name the result needs, with a warning."""
    if path.exists():
        free = path.rename(_free_name(path))
        log.warning(f"--out: '{path.name}' was no part of a result, and is now '{free.name}'")


def _link(source: str, target: str) -> None:
    """Make a hard link to a file, or a copy where that fails."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy(source, target)


def _holds_result(folder: Path) -> bool:
    if (folder / UNFINISHED).exists():
        return True
    try:
        return bool({"format", "scheme"} <= json.loads((folder / SUMMARY).read_bytes()).keys())
    except (OSError, ValueError, AttributeError):
        return False
