#!/usr/bin/env bash
# Maps the Edgeroi survey into a project in the working directory.
# Usage: run.sh DATA, where DATA holds sites.csv, horizons.csv and grid90/.
set -euo pipefail
data=${1:?Give the folder with the Edgeroi data}
here=$(dirname "$0")

sis init
sis load profiles "$data/sites.csv" "$data/horizons.csv" --dataset edgeroi --mapping "$here/mapping.toml"
for name in elevation twi radK landsat_b3 landsat_b4; do
  sis load covariate "$data/grid90/edgeroiCovariates_$name.tif" --name "$name" \
    --source "The R package ithir; radiometrics: NSW Department of Primary Industries" --licence "GPL-2 (as that package)"
done
sis map build "$here/carbon.toml"
sis map build "$here/clay.toml"
sis map lineage carbon
sis map export carbon maps
sis map export carbon maps --format png
sis map report carbon
