# gstat's answers for every variant in tests/support/meuse.py.
# Usage: Rscript tests/reference/meuse.R FOLDER [FILE], where FOLDER holds meuse.csv and meuse.grid.csv.
# It prints tests/reference/meuse.txt: for each result five values and the mean of all. FILE receives all values.
suppressMessages({library(gstat); library(sp); library(nlme)})
arguments <- commandArgs(trailingOnly = TRUE)
points <- read.csv(file.path(arguments[1], "meuse.csv"))
cells <- read.csv(file.path(arguments[1], "meuse.grid.csv"))
# As in a map, each point takes the covariate of the 40 m cell that holds it.
cell_of <- function(table) paste(floor(table$x / 40), ceiling(table$y / 40))
points$dist <- cells$dist[match(cell_of(points), cell_of(cells))]
# Whole metres give equally distant neighbours, among which programs choose differently.
moved <- transform(cells, x = x + 0.1234, y = y + 0.0567)
points$z <- 100 * points$elev
moved$z <- 600 + 400 * moved$dist
model <- vgm(0.59, "Sph", 900, 0.05)
everything <- if (length(arguments) > 1) file(arguments[2], "w")

line <- function(name, values, to = stdout()) writeLines(paste(name, paste(sprintf("%.15g", values), collapse = " ")), to)
keep <- function(name, values) {
  line(name, c(values[1 + ((length(values) - 1) * 0:4) %/% 4], mean(values)))
  if (!is.null(everything)) line(name, values, everything)
}
both <- function(name, found, prefix = "var1") {
  keep(paste0(name, ".mean"), found[[paste0(prefix, ".pred")]])
  keep(paste0(name, ".variance"), found[[paste0(prefix, ".var")]])
}
run <- function(name, variogram = model, formula = log(zinc) ~ 1, axes = ~ x + y, targets = moved, ...) {
  both(name, krige(formula, axes, points, targets, variogram, debug.level = 0, ...))
}

run("ordinary", targets = cells)
run("simple", beta = 5.9)
run("regression", formula = log(zinc) ~ dist + factor(soil), targets = cells)
run("nearest", nmax = 20)
run("simple-nearest", beta = 5.9, nmax = 7)
run("radius", maxdist = 700)
run("nearest-radius", nmax = 12, maxdist = 500)
run("local-drift", formula = log(zinc) ~ dist, nmax = 40)
run("exponential", vgm(0.6, "Exp", 300, 0.05))
run("gaussian", vgm(0.5, "Gau", 400, 0.1))
run("circular", vgm(0.6, "Cir", 800, 0.05))
for (kappa in c(0.3, 1.5, 2.5, 3.7)) run(paste0("matern-", kappa), vgm(0.6, "Mat", 150, 0.05, kappa = kappa))
run("linear", vgm(0.0006, "Lin", 0, 0.05))
run("power", vgm(0.0002, "Pow", 1.2, 0.05))
run("power-nearest", vgm(0.0002, "Pow", 1.2, 0.05), nmax = 20)
run("pure-nugget", vgm(0.5, "Nug", 0))
run("nested", vgm(0.2, "Exp", 100, add.to = model))
run("anisotropic", vgm(0.59, "Sph", 1200, 0.05, anis = c(30, 0.5)))
run("anisotropic-nearest", vgm(0.59, "Sph", 1200, 0.05, anis = c(30, 0.5)), nmax = 20)
run("error", vgm(0.03, "Err", 0, add.to = model))
both("error-per-point", predict(gstat(NULL, "var1", log(zinc) ~ 1, ~ x + y, points, model, weights = points$elev), moved, debug.level = 0))
run("volume", axes = ~ x + y + z)
run("volume-anisotropic", vgm(0.59, "Sph", 1200, 0.05, anis = c(30, 10, 20, 0.5, 0.25)), axes = ~ x + y + z, nmax = 30)

block <- expand.grid(x = c(-15, -5, 5, 15), y = c(-15, -5, 5, 15))
run("block", block = block)
run("block-nearest", block = block, nmax = 20)
run("block-simple", block = block, beta = 5.9)
run("block-regression", formula = log(zinc) ~ dist, block = block)
# gstat keeps these weights to eight digits, so this one is not among the exact comparisons.
run("gauss-block", block = c(40, 60))
area <- cells[cells$part.a == 1, c("x", "y")][1:512, ]
run("area", targets = data.frame(x = 180000, y = 332000), block = data.frame(x = area$x - 180000, y = area$y - 332000))

strata <- data.frame(var1.pred = rep(NA, nrow(moved)), var1.var = NA)
for (soil in 1:3) {
  own <- krige(log(zinc) ~ 1, ~ x + y, points[points$soil == soil, ], moved[moved$soil == soil, ], vgm(0.6 / soil, "Exp", 300, 0.05), debug.level = 0)
  strata[moved$soil == soil, ] <- own[names(strata)]
}
both("stratified", strata)

cokriging <- function(formula = ~ 1, means = list(NULL, NULL), ...) {
  g <- gstat(NULL, "zinc", update(formula, log(zinc) ~ .), ~ x + y, points[seq(1, 155, 3), ], model, beta = means[[1]], ...)
  g <- gstat(g, "lead", update(formula, log(lead) ~ .), ~ x + y, points, vgm(0.5, "Sph", 900, 0.06), beta = means[[2]], ...)
  gstat(g, c("zinc", "lead"), model = vgm(0.52, "Sph", 900, 0.04))
}
joint <- function(name, g, ...) {
  found <- predict(g, moved, debug.level = 0, ...)
  both(name, found, "zinc")
  keep(paste0(name, ".second"), found$lead.pred)
  keep(paste0(name, ".covariance"), found$cov.zinc.lead)
}
joint("co", cokriging())
joint("co-simple", cokriging(means = list(5.9, 4.8)))
joint("co-regression", cokriging(~ dist))
joint("co-nearest", cokriging(nmax = 10))
joint("co-block", cokriging(), block = block)

left_out <- function(name, formula = log(zinc) ~ 1, ...) both(name, krige.cv(formula, ~ x + y, points, model, verbose = FALSE, debug.level = 0, ...))
left_out("left-out")
left_out("left-out-regression", log(zinc) ~ dist)
left_out("left-out-nearest", nmax = 20)

keep("inverse-distance.mean", idw(log(zinc) ~ 1, ~ x + y, points, moved, debug.level = 0)$var1.pred)
keep("inverse-distance-nearest.mean", idw(log(zinc) ~ 1, ~ x + y, points, moved, idp = 3, nmax = 8, debug.level = 0)$var1.pred)
run("linear-regression", NULL, log(zinc) ~ dist + factor(soil))
run("trend-surface", NULL, degree = 2)

binned <- function(name, found) for (column in c("np", "dist", "gamma")) keep(paste0(name, ".", column), found[[column]])
sample_variogram <- function(formula = log(zinc) ~ 1, ...) variogram(formula, ~ x + y, points, cutoff = 1500, width = 100, ...)
binned("variogram", sample_variogram())
binned("variogram-robust", sample_variogram(cressie = TRUE))
binned("variogram-residual", sample_variogram(log(zinc) ~ dist))
binned("variogram-directional", sample_variogram(alpha = c(0, 45, 90, 135)))
pair <- gstat(gstat(NULL, "zinc", log(zinc) ~ 1, ~ x + y, points), "lead", log(lead) ~ 1, ~ x + y, points)
keep("variogram-cross.gamma", subset(variogram(pair, cutoff = 1500, width = 100), id == "zinc.lead")$gamma)
keep("variogram-cloud.gamma", sort(sample_variogram(cloud = TRUE)$gamma))

# Sum-metric, separable and product-sum models, at twelve sites on five days.
sites <- points[seq(1, 155, 13), ]
at <- function(days) as.POSIXct("2020-01-01", tz = "UTC") + 86400 * days
readings <- data.frame(value = as.vector(log(as.matrix(sites[c("zinc", "lead", "copper", "cadmium", "elev")]))))
visits <- spacetime::STFDF(SpatialPoints(sites[c("x", "y")]), at(c(0, 2, 3, 7, 11)), readings)
wanted <- spacetime::STF(SpatialPoints(moved[seq(1, 3103, 50), c("x", "y")]), at(c(3, 5)))
space_time <- function(name, variogram) {
  attr(variogram, "temporal unit") <- "days"
  both(name, krigeST(value ~ 1, visits, wanted, variogram, computeVar = TRUE, progress = FALSE)@data)
}
space_time("sum-metric", vgmST("sumMetric", space = vgm(0.3, "Exp", 500), time = vgm(0.4, "Exp", 4), joint = vgm(0.2, "Sph", 900, 0.05), stAni = 80))
space_time("separable", vgmST("separable", space = vgm(0.9, "Exp", 500, 0.1), time = vgm(1, "Exp", 4), sill = 0.7))
space_time("product-sum", vgmST("productSum", space = vgm(0.3, "Exp", 500), time = vgm(0.4, "Exp", 4), k = 2))

# Fits, which agree only as closely as the programs' searches converge.
fitted <- fit.variogram(sample_variogram(), model)
line("fit-wls", c(fitted$psill, fitted$range[2], attr(fitted, "SSErr")))
for (method in c("ML", "REML")) {
  fit <- gls(log(zinc) ~ sqrt(dist), points, corExp(c(200, 0.2), ~ x + y, nugget = TRUE), method = method)
  shape <- coef(fit$modelStruct$corStruct, unconstrained = FALSE)
  line(paste0("fit-", tolower(method)), c(fit$sigma^2 * c(shape[2], 1 - shape[2]), shape[1], -2 * logLik(fit)))
}
if (!is.null(everything)) close(everything)
