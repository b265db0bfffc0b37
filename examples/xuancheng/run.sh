#!/usr/bin/env bash
# Maps organic matter in Xuancheng and validates it by a stratified random sample, in the working directory.
# Usage: run.sh DATA, where DATA holds sampleXuancheng.csv, Geo_Xuancheng.tif and grid200/.
set -euo pipefail
data=${1:?Give the folder with the Xuancheng data}
here=$(dirname "$0")

sis init
sis load profiles "$data/sampleXuancheng.csv" --dataset survey --mapping "$here/survey.toml"
sis load profiles "$data/sampleXuancheng.csv" --dataset control --mapping "$here/control.toml"
sis load covariate "$data/Geo_Xuancheng.tif" --name geology --categorical
sis load covariate "$data"/grid200/{dem,slope,twi,temperature,precipitation}.tif
sis map build "$here/kriged.toml"
sis map build "$here/terrain.toml"
sis map validate with-terrain --dataset control --against kriged
sis map cost "$here/kriged.toml" --costs "$here/costs.toml" --output cost.png
