# The peer of class_surveys.py: a probability forest for each column of fitting.txt.
sites <- transform(read.csv("sites.csv", stringsAsFactors = TRUE), observed = factor(observed))
fitting <- read.table("fitting.txt")
for (split in seq_along(fitting)) {
  known <- sites[fitting[[split]] == 1, ]
  known$observed <- droplevels(known$observed)
  forest <- ranger::ranger(observed ~ ., known, num.trees = 500, probability = TRUE, seed = 1, num.threads = 1)
  write.csv(predict(forest, sites, num.threads = 1)$predictions, paste0(split, ".csv"), row.names = FALSE)
}
