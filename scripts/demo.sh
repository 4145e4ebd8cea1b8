#!/usr/bin/env bash
# Installs what is missing, and computes the SDD diagram.
set -euo pipefail
cd "$(dirname "$0")/.."
bash scripts/install.sh
.venv/bin/autowrap run sdd "$@"
