# Run one chain. Arguments: a folder with model.bug and data.R, a number of draws, a seed and any module.
# It prints the seconds spent sampling, then a line for each element of the node p.
suppressMessages(library(rjags))
arguments <- commandArgs(TRUE)
setwd(arguments[1])
for (module in arguments[-(1:3)]) load.module(module, quiet = TRUE)
source("data.R")
start <- c(start, .RNG.name = "base::Mersenne-Twister", .RNG.seed = as.integer(arguments[3]))
model <- jags.model("model.bug", data, start, quiet = TRUE)
update(model, 2000, progress.bar = "none")
seconds <- system.time(
  draws <- coda.samples(model, "p", as.integer(arguments[2]), progress.bar = "none")[[1]]
)[["elapsed"]]
cat(seconds, "\n")
table <- cbind(effectiveSize(draws), t(apply(draws, 2, quantile, c(0.5, 0.025, 0.975))))
write.table(table, row.names = FALSE, col.names = FALSE)
