# Writes inference.csv and inference.json: clubSandwich's CR2, and survival's cox.zph.
# Run it in this folder.
library(clubSandwich)
library(survival)
set.seed(1)
sizes <- c(1, 1, 2, 3, 3, 5, 8, 8, 12, 17, 40, 60)
n <- sum(sizes)
d <- data.frame(id = sample(rep(seq_along(sizes), sizes)), a = rnorm(n), b = rexp(n))
d$g <- sample(c("p", "q", "r"), n, TRUE, c(0.6, 0.3, 0.1))
d$w <- runif(n, 0.3, 3)
d$many <- rep(1:40, 4)
eta <- 0.5 * d$a - 0.3 * d$b + rnorm(12, sd = 0.3)[d$id]
d$y <- eta + rnorm(n) * (1 + d$b)
d$count <- rnbinom(n, 3, mu = exp(1 + eta))
d$event <- rbinom(n, 1, plogis(0.5 + eta))
d$stop <- ceiling(10 * rweibull(n, 1 + (d$g == "q"), exp(-eta)))
d$start <- floor(d$stop * runif(n) * rbinom(n, 1, 0.5))
d$block <- pmax(d$id, 5)
d[c("a", "b", "w", "y")] <- round(d[c("a", "b", "w", "y")], 4)
write.csv(d, "inference.csv", row.names = FALSE)

cr2 <- function(fit, cluster, ...) {
  v <- vcovCR(fit, cluster, "CR2", ...)
  each <- coef_test(fit, v)[1:5, ]
  joint <- Wald_test(fit, constrain_zero(2:3), v, test = "HTZ")
  contrast <- matrix(replace(0 * coef(fit), 4:5, c(1, -1)), 1)
  one <- Wald_test(fit, contrast, v, test = "HTZ")
  list(
    bse = each$SE, df = each$df_Satt, pvalues = each$p_Satt,
    joint = c(joint$Fstat, joint$df_denom, joint$p_val),
    contrast = c(one$df_denom, one$p_val)
  )
}
tight <- glm.control(1e-14, 100)
cases <- list()
for (by in c("rows", "id", "many")) {
  cluster <- if (by == "rows") seq_len(n) else d[[by]]
  weighted <- lm(y ~ g + a + b, d, weights = w)
  own <- list(
    plain = cr2(lm(y ~ g + a + b, d), cluster),
    precision = cr2(weighted, cluster, inverse_var = TRUE),
    sampling = cr2(weighted, cluster),
    poisson = cr2(glm(count ~ g + a + b, poisson, d, control = tight), cluster),
    binomial = cr2(glm(event ~ g + a + b, binomial, d, control = tight), cluster),
    survey = cr2(glm(event ~ g + a + b, quasibinomial, d, w, control = tight), cluster)
  )
  cases[paste(names(own), by)] <- own
}
cases[["dummies block"]] <- cr2(lm(y ~ g + a + b + factor(block), d), d$block)
fit <- glm(count ~ g + a + b + factor(block), poisson, d, control = tight)
cases[["count_dummies block"]] <- cr2(fit, d$block)

zph <- function(fit) list(chisq = cox.zph(fit, terms = FALSE)$table[, "chisq"])
hazards <- list(
  efron = zph(coxph(Surv(stop, event) ~ g + a + b, d)),
  breslow = zph(coxph(Surv(stop, event) ~ g + a + b, d, ties = "breslow")),
  strata = zph(coxph(Surv(start, stop, event) ~ a + b + strata(g), d))
)

json <- function(x) {
  if (!is.list(x)) return(sprintf("[%s]", toString(sprintf("%.12g", x))))
  sprintf("{%s}", toString(sprintf('"%s": %s', names(x), sapply(x, json))))
}
writeLines(json(list(cr2 = cases, zph = hazards)), "inference.json")
