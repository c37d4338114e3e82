"""Running a command for its time and memory, and putting tables into the manual."""

import argparse
import json
import math
import os
import platform
import re
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy.interpolate import make_interp_spline

from mixedflow import Case, Result, load

type Run = dict[str, Any]

ROOT = Path(__file__).parent.parent
MPIRUN = str(Path(sys.executable).with_name("mpirun"))
RANKS = int(os.environ.get("RANKS", 2))
YIELDING = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "16",
}
"""Ranks that wait leave the cores to those that work, since there may be fewer cores than ranks."""


def measure(
    command: Sequence[object], folder: Path = ROOT, limit: float = math.inf, **variables: str
) -> tuple[str, float, int]:
    """A command's output, its seconds, and the peak of its processes' resident memory together.

    It is stopped after `limit` seconds, which counts as a failure.
    """
    with tempfile.TemporaryFile("w+") as log:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [*map(str, command)],
            cwd=folder,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
        )
        ended = os.pidfd_open(process.pid)  # unlike a wait that polls, it ends on the instant
        while not select.select([ended], [], [], 0.1)[0]:
            peak = max(peak, _resident(process))
            if time.perf_counter() - start > limit:
                for each in (*process.children(recursive=True), process):
                    with suppress(psutil.Error):
                        each.kill()
        seconds, status = time.perf_counter() - start, process.wait()
        os.close(ended)
        log.seek(0)
        output = log.read()
    if status:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{output[-2000:]}")
    return output, seconds, peak


def _resident(process: psutil.Process) -> int:
    try:
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    except psutil.Error:
        return 0


def mixedflow(
    case: object,
    settings: Mapping[str, Any],
    *study: object,
    ranks: int = RANKS,
    inspect: Callable[[Result], Run] = lambda result: {},
) -> Run:
    """Run the command. Returns the summary, with `history`, `wall`, `memory` and `compiled`."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")
        if isinstance(case, Case):
            text, case = case.to_toml(), Path(folder, "case.toml")
            case.write_text(text)
        command = [MPIRUN, "-n", ranks, sys.executable, "-m", "mixedflow", *(study or ["solve"])]
        for key, value in {"output.pictures": False, "output.fields": False, **settings}.items():
            command += ["--set", f"{key}={json.dumps(value)}"]
        output, wall, memory = measure([*command, case, "--out", out])
        result = load(out)
    size = f"{result.summary['dofs']:,} unknowns, {wall:.1f} s, {memory / 1e9:.2f} GB"
    estimate = result.summary["estimated_memory"] / 1e9
    print(f"{case} {dict(settings)}: {size} ({estimate:.2f} estimated)", flush=True)
    figures = {"history": result.history, "wall": wall, "memory": memory}
    figures["compiled"] = "compiling kernel" in output
    return result.summary | figures | inspect(result)


def warm(*arguments: Any, **options: Any) -> Run:
    """A run of `mixedflow` with its kernels in the cache. One that had to compile is repeated."""
    found = mixedflow(*arguments, **options)
    return mixedflow(*arguments, **options) if found["compiled"] else found


def machine() -> str:
    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = psutil.virtual_memory().total / 2**30
    facts = [
        name[1] if name else platform.machine(),
        f"{os.cpu_count()} cores",
        f"{memory:.0f} GiB",
    ]
    if kernels := os.environ.get("OPENBLAS_CORETYPE"):
        facts.append(f"OpenBLAS held to its {kernels} kernels")
    return ", ".join(facts)


def table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    lines = [[*map(str, row)] for row in (header, *rows)]
    lines.insert(1, ["---"] * len(lines[0]))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def beside_references(figures: Iterable[tuple[str, float, float]]) -> str:
    """The table of some figures, each given as its name, our value and the right one."""
    rows = [
        [name, f"{ours:.7g}", f"{right:.7g}", f"{ours / right - 1:+.1e}"]
        for name, ours, right in figures
    ]
    return table(["figure", "ours", "reference", "relative difference"], rows)


def publish(name: str, text: str) -> None:
    """Replace what stands between <!-- name --> and <!-- end --> in the manual."""
    print(f"\n{name}\n{text}\n", flush=True)
    for page, pattern in _places(name):
        content = pattern.sub(lambda m: f"{m[1]}{text}\n{m[3]}", page.read_text("utf-8"))
        page.write_text(content, "utf-8")


def published(name: str) -> list[dict[str, str]]:
    """The rows of a table in the manual, by the names of its columns."""
    page, pattern = _places(name)[0]
    lines = pattern.findall(page.read_text("utf-8"))[0][1].splitlines()
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("|")
    )
    return [dict(zip(header, row, strict=True)) for row in rows]


def _places(name: str) -> list[tuple[Path, re.Pattern[str]]]:
    pattern = re.compile(f"(<!-- {re.escape(name)} -->\n)(.*?)(<!-- end -->)", re.DOTALL)
    pages = sorted((ROOT / "docs").rglob("*.md"))
    return [(page, pattern) for page in pages if pattern.search(page.read_text("utf-8"))]


def main(parts: Mapping[str, Callable[[], str]]) -> None:
    """Publish the parts whose names begin as the arguments do, or else all."""
    parser = argparse.ArgumentParser(epilog=f"The parts: {', '.join(parts)}")
    parser.add_argument("parts", nargs="*", default=[""], metavar="PART")
    wanted = tuple(parser.parse_args().parts)
    if not (chosen := [name for name in parts if name.startswith(wanted)]):
        parser.error(f"choose from {', '.join(parts)}")
    for name in chosen:
        publish(name, parts[name]())


def slope(sizes: Sequence[float], errors: Sequence[float], dim: int) -> float:
    """The order in h = size^(−1/d), by least squares."""
    return float(-dim * np.polyfit(np.log(sizes), np.log(errors), 1)[0])


def interpolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Piecewise linear in the logarithms, and continued beyond the ends."""
    return float(
        np.exp(make_interp_spline(*np.log(sorted(zip(xs, ys, strict=True))).T, 1)(np.log(x)))
    )
