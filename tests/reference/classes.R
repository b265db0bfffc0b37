# Prints the expected values of tests/analysis/classes/test_multinomial.py and
# tests/analysis/validation/test_design.py. The synthetic data come from formulas that those tests repeat.
library(nnet)
suppressMessages(library(survey))
show <- function(name, x) cat(name, "=", paste(signif(as.numeric(x), 9), collapse = ", "), "\n")
noise <- function(i, step) (i * i * step) %% 1009 / 1009

i <- 1:150
height <- 10 + 5 * noise(i, 37)
wet <- as.numeric(noise(i, 101) > 0.6)
class <- factor(findInterval(noise(i, 211) + (height - 12.5) / 6 - 0.3 * wet, c(0.5, 0.85)))
fit <- multinom(class ~ height + wet, reltol = 1e-16, maxit = 5000, trace = FALSE, Hess = TRUE)
show("coefficients", t(coef(fit)))
show("standard errors", t(summary(fit)$standard.errors))
show("deviance, aic", c(deviance(fit), AIC(fit)))
show("probabilities", predict(fit, data.frame(height = 13, wet = 1), "probs"))
show("g of wet", deviance(multinom(class ~ height, reltol = 1e-16, maxit = 5000, trace = FALSE)) - deviance(fit))

i <- 1:60
d <- data.frame(stratum = findInterval(i, c(11, 36)), mapped = floor(3 * noise(i, 37)), z = 20 + 10 * noise(i, 53))
d$observed <- ifelse(noise(i, 101) < 0.6, d$mapped, floor(3 * noise(i, 211)))
d$error <- 4 * noise(i, 307) - 1.5 + d$stratum / 2
d$w <- (c(500, 120, 80) / c(10, 25, 25))[d$stratum + 1]
d$hit <- as.numeric(d$mapped == d$observed)
d <- transform(d, mapped = factor(mapped), observed = factor(observed))
design <- svydesign(~1, strata = ~stratum, weights = ~w, data = d)
both <- function(name, x) show(name, c(coef(x), SE(x)))
both("purity", svymean(~hit, design))
both("map unit purity 1", svyratio(~ I(hit * (mapped == 1)), ~ as.numeric(mapped == 1), design))
both("class representation 1", svyratio(~ I(hit * (observed == 1)), ~ as.numeric(observed == 1), design))
both("kappa", svykappa(~ mapped + observed, design))
both("me", svymean(~error, design))
both("me in a domain", svymean(~error, subset(design, z > 23)))
moments <- svymean(~ e + e2 + z + z2, update(design, e = error, e2 = error^2, z2 = z^2))
both("rmse", svycontrast(moments, quote(sqrt(e2))))
both("vpe", svycontrast(moments, quote(e2 - e^2)))
both("mec", svycontrast(moments, quote(1 - e2 / (z2 - z^2))))
both("median", svyquantile(~error, design, 0.5, qrule = "math"))
both("purity, one site in a stratum", {
  options(survey.lonely.psu = "adjust")
  lone <- transform(d[-(2:10), ], w = ifelse(stratum == 0, 500, w))
  svymean(~hit, svydesign(~1, strata = ~stratum, weights = ~w, data = lone))
})
test <- svymean(~ I(error^2 - (z - 25)^2 / 3), design)
show("paired p", 2 * pt(-abs(coef(test) / SE(test)), degf(design)))
