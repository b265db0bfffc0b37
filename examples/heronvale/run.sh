#!/usr/bin/env bash
# Updates the soil map of Heronvale, in a project in the working directory.
# Usage: run.sh DATA, where DATA holds the two GeoPackages, heronvale_soilnames.csv and covariates/.
set -euo pipefail
data=${1:?Give the folder with the Heronvale data}
here=$(dirname "$0")

sis init
sis load legend "$data/heronvale_soilnames.csv" --name whitsunday
sis load soilmap "$data/heronvale_soilmap.gpkg" --name whitsunday --classes 'CLASS_{n}' --shares 'PERC_{n}' --scale 100000
sis load profiles "$data/heronvale_known_sites.gpkg" --dataset sites --mapping "$here/mapping.toml"
sis load covariate "$data"/covariates/{DEM_S,NETD_MRVBF,NETD_SLOPE_DG,SAGA_WI,RM_F_K,RM_F_T,RM_F_U}.tif
sis soilmap audit whitsunday
sis map build "$here/soils.toml"
sis map areas soils
sis map export soils maps --format gpkg
sis map export soils maps --format png
