#!/usr/bin/env bash
# Simulates the soils of Bor and carries them into a model, in a project in the working directory.
# Usage: run.sh DATA, where DATA holds bor.csv and grid50/.
set -euo pipefail
here=$(dirname "$0")

"$here/../bor/load.sh" "$@"
for recipe in soils topsoil ph arsenic-stock risk; do
  sis map build "$here/$recipe.toml"
done
sis map total soils
sis map total arsenic-stock --polygons old-map
sis map total risk
sis map export risk maps --format png
