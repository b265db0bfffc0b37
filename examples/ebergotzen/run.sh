#!/usr/bin/env bash
# From contours to a field plan, in a project in the working directory.
# Usage: run.sh DATA, where DATA holds eberg.csv, eberg_contours.gpkg and eberg_zones.shp.
set -euo pipefail
data=${1:?Give the folder with the Ebergötzen data}
here=$(dirname "$0")

sis init
sis load features "$data/eberg_contours.gpkg" --name contours
sis load soilmap "$data/eberg_zones.shp" --name parent-material --unit ZONES
sis load profiles "$data/eberg.csv" --dataset ebergotzen --mapping "$here/mapping.toml"

for recipe in contour-model elevation terrain sand; do
  sis map build "$here/$recipe.toml"
done
sis map export elevation maps --format png
sis map export sand maps --format png

sis sample design infill --method infill --map sand --size 30
sis sample design check --method stratified-random --like elevation --strata parent-material --size 40 --reserve 12
sis sample export infill field
sis sample export check field --property sand --property silt --property clay
