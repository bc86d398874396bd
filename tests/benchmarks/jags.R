# The bivariate model under the default priors. Arguments: a CSV of the counts, and the form.
# It prints the seconds spent sampling, then a line for each parameter.
suppressMessages(library(rjags))
arguments <- commandArgs(TRUE)
counts <- read.csv(arguments[1])
form <- arguments[2]
if (grepl("glm", form)) load.module("glm", quiet = TRUE)

effects <- if (grepl("uncentred", form)) "
  u[i] ~ dnorm(0, 1)
  v[i] ~ dnorm(0, 1)
  a[i] <- mu[1] + tau[1] * u[i]
  b[i] <- mu[2] + tau[2] * (rho * u[i] + sqrt(1 - rho^2) * v[i])" else "
  a[i] ~ dnorm(mu[1], tau[1]^-2)
  b[i] ~ dnorm(mu[2] + rho * tau[2] / tau[1] * (a[i] - mu[1]), tau[2]^-2 / (1 - rho^2))"
observed <- if (grepl("normal", form)) "
  y1[i] ~ dnorm(a[i], w1[i])
  y2[i] ~ dnorm(b[i], w2[i])" else "
  logit(sens[i]) <- a[i]
  logit(spec[i]) <- b[i]
  tp[i] ~ dbin(sens[i], diseased[i])
  tn[i] ~ dbin(spec[i], healthy[i])"
text <- paste("model { for (i in 1:m) {", effects, observed, "}
  for (j in 1:2) { mu[j] ~ dnorm(0, 1 / 25); tau[j] ~ dexp(-log(0.05) / 3) }
  half ~ dbeta(2, 2)
  rho <- 2 * half - 1 }")
data <- with(counts, list(tp = tp, tn = tn, diseased = tp + fn, healthy = tn + fp))
if (grepl("normal", form)) {
  cells <- counts + 0.5 * (apply(counts, 1, min) == 0)
  data <- with(cells, list(y1 = log(tp / fn), y2 = log(tn / fp),
                           w1 = 1 / (1 / tp + 1 / fn), w2 = 1 / (1 / tn + 1 / fp)))
}
start <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
model <- jags.model(textConnection(text), c(data, m = nrow(counts)), start, quiet = TRUE)
update(model, 1000, progress.bar = "none")
seconds <- system.time(
  draws <- coda.samples(model, c("mu", "tau", "rho"), 60000, progress.bar = "none")[[1]]
)[["elapsed"]]
draws <- draws[, c("mu[1]", "mu[2]", "tau[1]", "tau[2]", "rho")]
cat(seconds, "\n")
table <- cbind(effectiveSize(draws), t(apply(draws, 2, quantile, c(0.5, 0.025, 0.975))))
write.table(table, row.names = FALSE, col.names = FALSE)
