# glmer's logits, and the seconds of its fit, for each set. Usage: Rscript glmer_sets.R LONG.csv
suppressMessages(library(lme4))
long <- read.csv(commandArgs(trailingOnly = TRUE)[1])
fit <- function(rows) {
  suppressMessages(suppressWarnings(glmer(
    cbind(y, rest) ~ 0 + margin + (0 + margin | study), rows, binomial,
    control = glmerControl(check.nobs.vs.nRE = "ignore")
  )))
}
invisible(fit(long[long$set == long$set[1], ]))
cat("set,sensitivity,specificity,seconds\n")
for (rows in split(long, long$set)) {
  seconds <- system.time(logits <- tryCatch(fixef(fit(rows)), error = function(e) c(NA, NA)),
                         gcFirst = FALSE)
  cat(rows$set[1], logits, seconds[["user.self"]] + seconds[["sys.self"]], sep = ",")
  cat("\n")
}
