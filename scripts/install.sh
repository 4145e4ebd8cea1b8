#!/usr/bin/env bash
# Installs what is missing: AUTO-07p and gfortran from Debian, and autowrap in .venv.
# The argument names the extras, as in `install.sh dev`.
set -euo pipefail
cd "$(dirname "$0")/.."

python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
  echo "autowrap needs Python 3.11 or later as python3." >&2
  exit 1
}

missing=()
[ -n "${AUTO_DIR:-}" ] || [ -f /usr/lib/auto-07p/lib/main.o ] || missing+=(auto-07p)
command -v "${AUTOWRAP_FC:-gfortran}" >/dev/null || missing+=(gfortran)
[ "${1:-}" != dev ] || command -v xppaut >/dev/null || missing+=(xppaut) # the tests compare with it
python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)

if [ ${#missing[@]} -gt 0 ]; then
  command -v apt-get >/dev/null || {
    echo "Missing: ${missing[*]}. Install them, set AUTO_DIR if you built AUTO yourself, and run this again." >&2
    exit 1
  }
  echo "About to install these system packages with apt-get: ${missing[*]}"
  as_root=()
  [ "$(id -u)" -eq 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

stamp=".venv/installed${1:+-$1}"
# The tests run on fixed versions of everything: mypy reads the libraries' annotations too.
pins=()
[ "${1:-}" != dev ] || pins=(--constraint scripts/constraints.txt)
if ! cat pyproject.toml scripts/constraints.txt | cmp -s - "$stamp"; then
  echo "Installing autowrap and its Python dependencies in .venv"
  [ -x .venv/bin/pip ] || python3 -m venv .venv
  .venv/bin/python -m pip install --quiet "${pins[@]}" --editable ".${1:+[$1]}"
  cat pyproject.toml scripts/constraints.txt >"$stamp"
fi
