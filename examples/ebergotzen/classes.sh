#!/usr/bin/env bash
# Maps the soil types of Ebergötzen from augerings and covariates, in a project in the working directory.
# Usage: classes.sh DATA, where DATA holds eberg.csv, grid25/ and grid100/.
set -euo pipefail
data=${1:?Give the folder with the Ebergötzen data}
here=$(dirname "$0")

sis init
sis load profiles "$data/eberg.csv" --dataset ebergotzen --mapping "$here/mapping.toml"
sis load covariate "$data"/grid25/{DEMTOPx,TWITOPx,NVILANx}.tif "$data/grid100/TIRAST6.tif"
sis load covariate "$data/grid100/PRMGEO6.tif" --categorical
sis map build "$here/soil-types.toml"
sis map export soil-types maps --format png
