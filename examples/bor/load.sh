#!/usr/bin/env bash
# Loads the Bor survey into a project in the working directory.
# Usage: load.sh DATA, where DATA holds bor.csv and grid50/.
set -euo pipefail
data=${1:?Give the folder with the Bor data}
here=$(dirname "$0")
grids=$data/grid50
credit=(--source "Bor, Serbia; from ISRIC's GSIF_tutorials (SoilCarbon/bor)" --licence "GPL-2.0 (as that repository)")

sis init
sis load profiles "$data/bor.csv" --dataset bor --mapping "$here/mapping.toml"
sis load soilmap "$grids/bor_soiltype_50m.tif" --legend "$grids/bor_soiltype_50m.csv" --name old-map "${credit[@]}"
sis load covariate "$grids/SRTMGL1_SRTMGL1.2.tif" --name elevation "${credit[@]}"
for name in slope twi vbf cprof; do
  sis load covariate "$grids/SRTMGL1_SRTMGL1.2_$name.tif" --name "$name" "${credit[@]}"
done
for band in red nir sw1 sw2; do
  sis load covariate "$grids/GlobalForestChange2000-2014_first_$(tr a-z A-Z <<<"$band")L00.tif" --name "$band" "${credit[@]}"
done
sis load covariate "$grids/GlobalForestChange2000-2014_treecover2000.tif" --name tree-cover "${credit[@]}"
