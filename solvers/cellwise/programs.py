"""FFCx's programs for the factors of forms, which are cached like its kernels."""

import json
from contextlib import suppress

import ufl

from ..assembly import ffcx_internals
from ..assembly.ffcx_internals import Program
from ..native.libraries import cache_folder, digest, progress, store

_VERSION = "program 2"
"""The version of the programs' format, which enters their names in the cache."""


def program_of(form: ufl.Form) -> Program:
    """Return the program of a form over one subdomain, from the cache if possible."""
    path = cache_folder() / f"{digest(ffcx_internals.signature(form), _VERSION)}.json"
    with suppress(OSError, ValueError):
        return Program(**json.loads(path.read_bytes()))  # type: ignore[typeddict-item]
    progress.tell()
    program = ffcx_internals.program(form)
    store(path, json.dumps(program))
    return program
