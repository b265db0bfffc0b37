#!/usr/bin/env bash
# Audits and updates the soil map of Bor, in a project in the working directory.
# Usage: run.sh DATA, where DATA holds bor.csv and grid50/.
set -euo pipefail
here=$(dirname "$0")

"$here/load.sh" "$@"
sis soilmap audit old-map --property ph_h2o
sis map build "$here/soil-types.toml"
sis map areas soil-types
sis map export soil-types maps --format gpkg
sis map export soil-types maps --format png
