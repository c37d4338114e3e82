#!/bin/sh
# check-system.sh PYTHON names the system packages that are missing, and fails if any is essential.
# check-system.sh PYTHON --list only prints their Debian names.

python=$1
essential=""
pictures=""
loads() { "$python" -c 'import ctypes, sys; ctypes.CDLL(sys.argv[1])' "$1" 2>/dev/null; }
debian=$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')

command -v "${CC:-gcc}" >/dev/null || essential="$essential gcc"
"$python" -c 'import ensurepip' 2>/dev/null || essential="$essential $debian-venv"
[ -f "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] \
    || essential="$essential $debian-dev"
for pair in libGLU.so.1:libglu1-mesa libGL.so.1:libgl1 libXcursor.so.1:libxcursor1 \
    libXft.so.2:libxft2 libXinerama.so.1:libxinerama1 libXrender.so.1:libxrender1 \
    libgomp.so.1:libgomp1; do
    loads "${pair%:*}" || essential="$essential ${pair#*:}"
done
loads libEGL.so.1 || pictures=" libegl1 libgl1-mesa-dri"

if [ "${2:-}" = --list ]; then
    echo "$essential$pictures"
elif [ -n "$essential" ]; then
    echo "Some system packages are missing. On Debian or Ubuntu, install them with:" >&2
    echo "  sudo apt-get install$essential$pictures" >&2
    exit 1
elif [ -n "$pictures" ]; then
    echo "Pictures need EGL. On Debian or Ubuntu: sudo apt-get install$pictures" >&2
fi
