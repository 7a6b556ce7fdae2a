# Prints the seconds that survreg takes over the groups of a file, then each group's coefficients.
library(survival)
lives <- read.csv(commandArgs(TRUE)[1])
groups <- split(lives[-1], lives$g)
seconds <- system.time(fits <- lapply(groups, function(rows) coef(survreg(Surv(hours, failed) ~ ., rows))))[["elapsed"]]
cat(sprintf("%.12g", c(seconds, unlist(fits))), sep = "\n")
