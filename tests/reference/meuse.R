# Prints the values that tests/analysis/kriging/test_meuse.py expects.
# Usage: Rscript tests/reference/meuse.R FOLDER, where FOLDER holds meuse.csv and meuse.grid.csv.
library(gstat)
folder <- commandArgs(trailingOnly = TRUE)[1]
points <- read.csv(file.path(folder, "meuse.csv"))
cells <- read.csv(file.path(folder, "meuse.grid.csv"))
# As in a map, each point takes the covariate of the 40 m cell that holds it.
cell_of <- function(table) paste(floor(table$x / 40), ceiling(table$y / 40))
points$dist <- cells$dist[match(cell_of(points), cell_of(cells))]
model <- vgm(0.59, "Sph", 900, 0.05)

# Five cells, then the mean over all cells.
report <- function(name, found) {
  for (column in c("var1.pred", "var1.var")) {
    values <- c(found[[column]][c(1, 500, 1500, 2500, 3103)], mean(found[[column]]))
    cat(name, column, paste(sprintf("%.12f", values), collapse = ", "), "\n")
  }
}
report("ordinary", krige(log(zinc) ~ 1, ~ x + y, points, cells, model, debug.level = 0))
report("regression", krige(log(zinc) ~ dist + factor(soil), ~ x + y, points, cells, model, debug.level = 0))
