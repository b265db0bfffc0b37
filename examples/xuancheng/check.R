# Repeats the estimates for the map "kriged" with R's survey. Run it in the project: Rscript check.R
suppressMessages(library(survey))
Sys.unsetenv("LD_LIBRARY_PATH") # R's library path can hide that of the Python that runs sis
sql <- function(query) read.csv(text = system2("sis", c("sql", shQuote(query), "--format csv"), stdout = TRUE))
sites <- sql("select stratum, area_ha / count(*) over (partition by stratum) as weight, predicted - observed as error
  from soil.validation_point join soil.profile using (dataset, profile) join soil.stratum using (dataset, stratum)
  where map = 'kriged'")
ours <- sql("select value, standard_error from soil.accuracy
  where map = 'kriged' and statistic in ('me', 'mse') order by statistic")
options(survey.lonely.psu = "adjust")
design <- svydesign(~1, strata = ~stratum, weights = ~weight, data = sites)
theirs <- svymean(~ error + I(error^2), design)
print(theirs)
cat("Largest difference:", max(abs(c(coef(theirs) - ours$value, SE(theirs) - ours$standard_error))), "\n")
