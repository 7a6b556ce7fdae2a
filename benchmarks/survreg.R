# Prints the seconds that survreg takes over every group of a CSV file, then each group's shape and scale.
library(survival)
lives <- read.csv(commandArgs(TRUE)[1])
lives$lower[lives$lower == 0] <- NA
groups <- split(lives, lives$g)
has_intervals <- !all(is.na(lives$upper) | lives$upper == lives$lower)
fit <- function(group) {
    model <- if (has_intervals) survreg(Surv(lower, upper, type = "interval2") ~ 1, group) else survreg(Surv(lower, !is.na(upper)) ~ 1, group)
    c(1 / model$scale, exp(coef(model)))
}
seconds <- system.time(fits <- sapply(groups, fit))[["elapsed"]]
cat(format(c(seconds, fits), digits = 15), sep = "\n")
