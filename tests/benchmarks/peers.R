# Median milliseconds of one peer's fit. Usage: Rscript peers.R PEER LONG.csv REPEATS
suppressMessages({library(lme4); library(metafor); library(glmmTMB)})
arguments <- commandArgs(trailingOnly = TRUE)
long <- read.csv(arguments[2])
# By default glmer refuses the trivariate model, in which some studies lack a margin.
control <- glmerControl(check.nobs.vs.nRE = "ignore")
fits <- list(
  glmer = function() glmer(cbind(y, rest) ~ 0 + margin + (0 + margin | study), long, binomial,
                           control = control),
  glmmTMB = function() glmmTMB(cbind(y, rest) ~ 0 + margin + (0 + margin | study), long, binomial),
  nested = function() glmmTMB(cbind(y, rest) ~ 0 + margin:test + (0 + margin | cluster) +
                                (0 + margin | study), long, binomial),
  one = function() glmer(cbind(y, rest) ~ 1 + (1 | study), long[long$margin == "sens", ], binomial),
  rma = function() rma(logit, variance, data = long, subset = margin == "sens", test = "knha"),
  rma.mv = function() rma.mv(logit, variance, mods = ~ 0 + margin, random = ~ margin | study,
                             struct = "UN", data = long)
)
once <- function() {
  start <- Sys.time()
  suppressMessages(suppressWarnings(fits[[arguments[1]]]()))
  1000 * as.numeric(Sys.time() - start, units = "secs")
}
invisible(c(once(), once()))
cat(median(replicate(as.integer(arguments[3]), once())))
