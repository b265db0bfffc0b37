# gstat's side of benchmarks/simulation.py. Usage: Rscript simulation.R FOLDER gaussian|indicator
suppressMessages(library(gstat))
arguments <- commandArgs(trailingOnly = TRUE)
points <- read.csv(file.path(arguments[1], "points.csv"))
cells <- read.csv(file.path(arguments[1], "cells.csv"))
sp::coordinates(points) <- ~ x + y
sp::gridded(cells) <- ~ x + y
indicators <- arguments[2] == "indicator"
model <- if (indicators) vgm(0.25 / 1.09, "Exp", 1500, 0.25 * 0.09 / 1.09) else vgm(1, "Exp", 1500, 0.09)
seconds <- system.time(drawn <- krige(z ~ 1, points, cells, model,
  beta = mean(points$z), nmax = 32, nsim = 100, indicators = indicators, debug.level = 0
))[["elapsed"]]
writeBin(c(seconds, unlist(drawn@data, use.names = FALSE)), file.path(arguments[1], "answer"))
