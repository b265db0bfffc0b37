# gstat and ranger on one case. Usage: Rscript accuracy_peers.R CASE.csv TRANSFORM OUT.csv
# CASE.csv has x, y, z, numbers n*, classes c*, and a column split* per split that is 1 where a row is fitted to.
suppressMessages({library(gstat); library(ranger)})
arguments <- commandArgs(TRUE)
case <- read.csv(arguments[1])
covariates <- grep("^[nc][0-9]", names(case), value = TRUE)
classes <- grep("^c[0-9]", covariates, value = TRUE)
forward <- switch(arguments[2], none = identity, log = log, logit = function(z) qlogis(pmin(pmax(z, 0.5), 99.5) / 100))
inverse <- switch(arguments[2], none = identity, log = exp, logit = function(t) 100 * plogis(t))
case$t <- forward(case$z)
nodes <- seq(-6, 6, 0.25)

kriged <- function(formula, fit, new) {
  for (name in classes) {  # A class that was not sampled counts as the commonest.
    new[[name]][!new[[name]] %in% fit[[name]]] <- as.numeric(names(which.max(table(fit[[name]]))))
    fit[[name]] <- factor(fit[[name]])
    new[[name]] <- factor(new[[name]], levels(fit[[name]]))
  }
  sample <- variogram(formula, ~ x + y, fit)
  start <- vgm(mean(sample$gamma) * 0.7, "Exp", max(sample$dist) / 5, mean(sample$gamma) * 0.3)
  model <- suppressWarnings(fit.variogram(sample, start))
  if (attr(model, "singular") || any(model$range < 0)) model <- start
  found <- krige(formula, ~ x + y, fit, new, model, debug.level = 0)
  centre <- found$var1.pred
  sd <- sqrt(pmax(found$var1.var, 0))
  mean <- inverse(centre + outer(sd, nodes)) %*% (dnorm(nodes) / sum(dnorm(nodes)))
  cbind(mean, inverse(centre + qnorm(0.05) * sd), inverse(centre + qnorm(0.95) * sd))
}

forest <- function(rows) {
  table <- case[c("z", "x", "y", covariates)]
  table[classes] <- lapply(table[classes], factor)
  model <- ranger(z ~ ., table[rows, ], num.trees = 500, quantreg = TRUE, respect.unordered.factors = "order",
                  num.threads = 1)
  limits <- predict(model, table[!rows, ], type = "quantiles", quantiles = c(0.05, 0.95), num.threads = 1)
  cbind(predict(model, table[!rows, ], num.threads = 1)$predictions, limits$predictions)
}

set.seed(1)
results <- lapply(grep("^split", names(case), value = TRUE), function(split) {
  rows <- case[[split]] == 1
  cbind(kriged(t ~ 1, case[rows, ], case[!rows, ]), kriged(reformulate(covariates, "t"), case[rows, ], case[!rows, ]),
        forest(rows))
})
write.table(do.call(rbind, results), arguments[3], sep = ",", row.names = FALSE, col.names = FALSE)
