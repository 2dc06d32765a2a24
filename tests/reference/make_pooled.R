# Writes imputed.csv and pooled.csv: four imputations of the first rows of followed.csv,
# and mice::pool of three models on them. Run it in this folder, with mice and survival.
suppressMessages({library(mice); library(survival)})
set.seed(1)
d <- read.csv("followed.csv")[1:120, c("x1", "x2", "x3", "y", "time", "status")]
d$x1[runif(120) < plogis((d$y - 22) / 4)] <- NA
d$x2[runif(120) < 0.2] <- NA
imputed <- mice(d, m = 4, printFlag = FALSE)
write.csv(complete(imputed, "long"), "imputed.csv", row.names = FALSE, quote = FALSE)

exact <- glm.control(epsilon = 1e-13)
fits <- list(
  gaussian = with(imputed, lm(y ~ x1 + x2 + x3)),
  binomial = with(imputed, glm(status ~ x1 + x2 + x3, binomial, control = exact)),
  cox = with(imputed, coxph(Surv(time, status) ~ x1 + x2 + x3))
)
pooled <- lapply(names(fits), function(family) {
  own <- summary(pool(fits[[family]]))
  data.frame(family, own[c("term", "estimate", "std.error", "df", "p.value")])
})
write.csv(do.call(rbind, pooled), "pooled.csv", row.names = FALSE, quote = FALSE)
