# gstat's side of benchmarks/kriging.py. Usage: Rscript kriging.R FOLDER WORK
suppressMessages(library(gstat))
arguments <- commandArgs(trailingOnly = TRUE)
table_in <- function(name, columns) {
  path <- file.path(arguments[1], name)
  numbers <- readBin(path, "double", file.size(path) / 8)
  setNames(as.data.frame(matrix(numbers, ncol = length(columns), byrow = TRUE)), columns)
}
points <- table_in("points", c("x", "y", "z"))
cells <- table_in("cells", c("x", "y"))
model <- vgm(1, "Exp", 1500, 0.09)
estimates <- c("var1.pred", "var1.var")
seconds <- system.time(found <- switch(arguments[2],
  local = krige(z ~ 1, ~ x + y, points, cells, model, nmax = 32, debug.level = 0)[estimates],
  global = krige(z ~ 1, ~ x + y, points, cells, model, debug.level = 0)[estimates],
  variogram = variogram(z ~ 1, ~ x + y, points, cutoff = 25000 * sqrt(2) / 3)[c("np", "gamma")],
  "leave-one-out" = krige.cv(z ~ 1, ~ x + y, points, model, verbose = FALSE, debug.level = 0)[estimates]
))[["elapsed"]]
writeBin(c(seconds, unlist(found, use.names = FALSE)), file.path(arguments[1], "answer"))
