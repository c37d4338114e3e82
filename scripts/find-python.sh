#!/bin/sh
# Prints the path of a working Python 3.12 or newer. Set PYTHON to choose one.
# A pyenv shim may be on PATH and fail, so each candidate is tried.

if [ -n "${PYTHON:-}" ]; then
    set -- "$PYTHON"
else
    set -- python3.13 python3.12 python3 python3.14 \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[3-9]*/bin/python \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.12*/bin/python \
        "$HOME"/.local/share/uv/python/cpython-3.1[2-9]*/bin/python3
fi
for python in "$@"; do
    "$python" -c 'import sys; assert sys.version_info >= (3, 12); print(sys.executable)' \
        2>/dev/null && exit 0
done
echo "mixedflow needs Python 3.12 or newer, and found none. Install one (with apt, pyenv or uv)," >&2
echo "or name it: make PYTHON=/path/to/python3.12" >&2
exit 1
