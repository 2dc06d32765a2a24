# Writes glmnet_options.json and options.csv: three families, with weights, an offset
# and penalty factors. Run from this folder: Rscript make_glmnet_options.R
suppressMessages(library(glmnet))
set.seed(2)

n <- 120
x <- round(matrix(rnorm(n * 8), n) %*% chol(0.5^abs(outer(1:8, 1:8, "-"))) * 2 + 1, 3)
w <- round(runif(n, 0.2, 3), 2)
off <- round(rnorm(n, 0, 0.3), 2)
eta <- drop(x[, c(1, 3, 6)] %*% c(0.4, -0.3, 0.25)) + off
data <- data.frame(
  x, w, off, fold = sample(rep_len(1:5, n)),
  gaussian = round(eta + rnorm(n), 3),
  binomial = rbinom(n, 1, plogis(eta)),
  poisson = rpois(n, exp(eta))
)
write.csv(data, "options.csv", row.names = FALSE, quote = FALSE)

numbers <- function(v) paste0("[", paste(sprintf("%.12g", v), collapse = ", "), "]")
lambda <- c(0.5, 0.2, 0.1, 0.05, 0.02, 0.005)
factors <- c(1, 0, 2, 0.5, 1, 3, 1, 1)

case <- function(family, options, standardize) {
  v <- if (options) factors else rep(1, 8)
  # glmnet rescales the factors to mean 1, and fridgestat does not.
  cv <- cv.glmnet(
    x, data[[family]], family = family, lambda = lambda * mean(v), foldid = data$fold,
    weights = if (options) w, offset = if (options) off, penalty.factor = v,
    standardize = standardize, thresh = 1e-18, maxit = 1e9
  )
  rows <- paste(apply(as.matrix(coef(cv$glmnet.fit)), 2, numbers), collapse = ", ")
  sprintf(
    paste0(
      '{"family": "%s", "options": %s, "standardize": %s, "lambda": %s, ',
      '"factors": %s,\n "coef": [%s],\n "cvm": %s, "cvsd": %s}'
    ),
    family, tolower(options), tolower(standardize), numbers(lambda), numbers(v), rows,
    numbers(cv$cvm), numbers(cv$cvsd)
  )
}

cases <- unlist(lapply(c("gaussian", "binomial", "poisson"), function(family) {
  c(case(family, FALSE, TRUE), case(family, TRUE, TRUE), case(family, TRUE, FALSE))
}))
writeLines(paste0("[", paste(cases, collapse = ",\n"), "]"), "glmnet_options.json")
