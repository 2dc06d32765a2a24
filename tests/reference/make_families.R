# Writes followed.csv and families.json: R's Cox, negative binomial and elastic net fits.
# Run it in this folder, with the packages survival, MASS, glmnet and jsonlite.
suppressMessages({library(survival); library(MASS); library(glmnet)})
set.seed(1)
n <- 300
x <- round(matrix(rnorm(n * 5), n) + 0.6 * rnorm(n), 3)
colnames(x) <- paste0("x", 1:5)
eta <- drop(x %*% c(0.7, -0.5, 0, 0.3, 0))
death <- ceiling(8 * rexp(n) / exp(eta))
leaving <- ceiling(runif(n, 0, 25))
d <- data.frame(x, time = pmin(death, leaving), status = as.integer(death <= leaving))
d$start <- floor(runif(n) * d$time) * rbinom(n, 1, 0.6)
d$centre <- sample(c("a", "b", "c"), n, replace = TRUE)
d$w <- round(runif(n, 0.3, 3), 2)
d$o <- round(0.3 * rnorm(n), 3)
d$id <- sample(70, n, replace = TRUE)
d$count <- rnbinom(n, mu = exp(1 + eta + d$o), size = 1.7)
d$y <- round(20 + 4 * eta + 3 * rnorm(n), 3)
write.csv(d, "followed.csv", row.names = FALSE, quote = FALSE)

times <- c(0.5, 1, 4, 10.5, 20)
cox <- function(response, more, ties, weighted) {
  formula <- as.formula(paste(response, "~ x1 + x2 + x3 + x4 + x5", more))
  d$weight <- if (weighted) d$w else 1
  control <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)
  fit <- coxph(formula, d, ties = ties, weights = weight, robust = FALSE,
               control = control, model = TRUE)
  sandwich <- function(units) {
    parts <- residuals(fit, "dfbeta", collapse = units, weighted = TRUE)
    sqrt(colSums(parts^2))
  }
  curves <- sapply(1:3, function(i) {
    summary(survfit(fit, d[i, ], se.fit = FALSE), times = times, extend = TRUE)$surv
  })
  list(formula = paste(response, "~ x1 + x2 + x3 + x4 + x5", more), ties = ties,
       weighted = weighted, params = unname(coef(fit)), llf = fit$loglik[2],
       bse = unname(sqrt(diag(vcov(fit)))), robust = unname(sandwich(1:n)),
       cluster = unname(sandwich(d$id)), concordance = concordance(fit)$concordance,
       resid = unname(residuals(fit)[1:10]), curves = t(curves))
}
fits <- list()
for (ties in c("efron", "breslow")) {
  for (response in c("Surv(time, status)", "Surv(start, time, status)")) {
    fits <- c(fits, list(cox(response, "", ties, FALSE),
                         cox(response, "+ strata(centre) + offset(o)", ties, TRUE)))
  }
}

path <- function(y, lams, ...) {
  fit <- glmnet(x, y, lambda = lams, thresh = 1e-22, maxit = 1e7, ...)
  list(lams = lams, params = t(as.matrix(coef(fit))))
}
counts <- function(...) {
  fit <- glm.nb(count ~ x1 + x2 + x3 + x4 + x5 + offset(o), d, ...,
                control = glm.control(epsilon = 1e-13, maxit = 100))
  list(params = unname(coef(fit)), bse = unname(sqrt(diag(vcov(fit)))),
       alpha = 1 / fit$theta, llf = fit$twologlik / 2, aic = fit$aic,
       deviance = fit$deviance, null_deviance = fit$null.deviance)
}
lams <- c(0.2, 0.05, 0.01)
glmnet.control(epsnr = 1e-14, mxitnr = 1000)
jsonlite::write_json(list(
  times = times, cox = fits,
  cox_lasso = path(Surv(d$time, d$status), lams, family = "cox"),
  negative_binomial = list(plain = counts(), weighted = counts(weights = d$w)),
  elastic_net = list(
    list(family = "gaussian", response = "y", a = 0.5, path = path(d$y, 10 * lams, alpha = 0.5)),
    list(family = "gaussian", response = "y", a = 0, path = path(d$y, 10 * lams, alpha = 0)),
    list(family = "gaussian", response = "y", a = 0.3, intercept = FALSE,
         path = path(d$y, 10 * lams, alpha = 0.3, intercept = FALSE)),
    list(family = "binomial", response = "status", a = 0.2,
         path = path(d$status, lams, alpha = 0.2, family = "binomial")),
    list(family = "poisson", response = "count", a = 0.7,
         path = path(d$count, 10 * lams, alpha = 0.7, family = "poisson"))
  )
), "families.json", digits = 12, auto_unbox = TRUE)
