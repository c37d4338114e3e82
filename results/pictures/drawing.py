"""Pictures are drawn in a child process, where OpenGL can crash alone."""

import logging
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from ...meshes.parallel import plain_environment

log = logging.getLogger("mixedflow")

_PATIENCE = 600
"""The seconds after which the child process is stopped."""


def draw(folder: Path, run: Path) -> str:
    """Draw any stored fields, and the frames in the folder `run`, into folder/pictures.

    Returns why that failed, or an empty string.
    """
    if not (folder / "fields.vtm").exists():
        return ""
    log.info("drawing the pictures; output.pictures = false skips them")
    if excuse := run_script("rendering", [folder, run], "Open fields.vtm in ParaView"):
        log.warning(f"no picture of the fields: {excuse}")
    return excuse


def run_script(name: str, arguments: Sequence[Path | str], if_slow: str) -> str:
    """Run one of this folder's modules by itself. Returns why that failed, or an empty string."""
    environment = plain_environment()
    paths = [str(Path(__file__).parent), *filter(None, [environment.get("PYTHONPATH")])]
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", name, *map(str, arguments)],
            env=environment | {"PYTHONPATH": os.pathsep.join(paths)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_PATIENCE,
        )
    except subprocess.TimeoutExpired:
        return f"drawing took over {_PATIENCE} s. {if_slow}"
    if child.returncode == 0:
        return ""
    if child.returncode == 1:
        return f"drawing failed with {child.stderr.strip().splitlines()[-1]}"
    return (
        "OpenGL does not work here. On Debian or Ubuntu: sudo apt-get install libegl1 "
        "libgl1-mesa-dri"
    )
