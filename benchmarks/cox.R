# Prints the seconds that coxph takes over the groups of a file, then each group's coefficients, errors and concordance.
library(survival)
lives <- read.csv(commandArgs(TRUE)[1])
groups <- split(lives[-1], lives$g)
model <- if ("entry" %in% names(lives)) Surv(entry, hours, failed) ~ . else Surv(hours, failed) ~ .
seconds <- system.time(fits <- lapply(groups, function(rows) coxph(model, rows)))[["elapsed"]]
results <- lapply(fits, function(fit) c(coef(fit), sqrt(diag(vcov(fit))), fit$concordance[["concordance"]]))
cat(sprintf("%.12g", c(seconds, unlist(results))), sep = "\n")
