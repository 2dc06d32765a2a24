# Writes glmnet.json and its designs. Run from this folder: Rscript make_glmnet.R
suppressMessages(library(glmnet))
set.seed(1)

simulate <- function(n, p) {
  x <- matrix(rnorm(n * p), n)
  for (j in 2:p) x[, j] <- 0.5 * x[, j - 1] + sqrt(0.75) * x[, j]
  y <- 1 + x[, c(1, 4, 7)] %*% c(2, -1.5, 1) + rnorm(n)
  x <- sweep(x, 2, runif(p, 0.5, 4), "*") + rep(runif(p, -2, 2), each = n)
  round(data.frame(x, y = y), 3)
}
write.csv(simulate(83, 12), "tall.csv", row.names = FALSE, quote = FALSE)
write.csv(simulate(40, 70), "wide.csv", row.names = FALSE, quote = FALSE)

numbers <- function(v) paste0("[", paste(sprintf("%.12g", v), collapse = ", "), "]")
field <- function(name, text) paste0('"', name, '": ', text)

case <- function(name, design, k, intercept, lambda) {
  data <- read.csv(paste0(design, ".csv"))
  x <- as.matrix(data[, -ncol(data)])
  folds <- sample(rep_len(seq_len(k), nrow(x)))
  run <- function(thresh) {
    suppressWarnings(cv.glmnet(
      x, data$y, lambda = lambda, foldid = folds, intercept = intercept,
      thresh = thresh, maxit = 1e9
    ))
  }
  cv <- run(1e-14)
  # At 1e-14 glmnet's own error can reach 1e-5, so also keep a tighter run.
  tight <- run(1e-24)
  rows <- function(fit) {
    paste0("[", paste(apply(as.matrix(coef(fit)), 2, numbers), collapse = ", "), "]")
  }
  parts <- c(
    field("design", paste0('"', design, '"')),
    field("intercept", tolower(intercept)),
    field("lambda", numbers(lambda)),
    field("folds", numbers(folds)),
    field("coef", rows(cv$glmnet.fit)),
    field("coef_tight", rows(tight$glmnet.fit)),
    field("cvm_tight", numbers(tight$cvm)),
    field("cvm", numbers(cv$cvm)),
    field("cvsd", numbers(cv$cvsd)),
    field("lambda_min", cv$lambda.min),
    field("lambda_1se", cv$lambda.1se)
  )
  field(name, paste0("{\n  ", paste(parts, collapse = ",\n  "), "\n}"))
}

lambda <- c(3, 1.5, 0.8, 0.5, 0.3, 0.2, 0.15, 0.1, 0.07, 0.04)
cases <- c(
  case("tall", "tall", 10, TRUE, c(lambda, 0.01, 0.001)),
  case("wide", "wide", 7, TRUE, lambda),
  case("small_folds", "tall", 40, TRUE, lambda),
  case("no_intercept", "tall", 5, FALSE, lambda)
)
writeLines(paste0("{", paste(cases, collapse = ",\n"), "}"), "glmnet.json")
cat("glmnet", format(packageVersion("glmnet")), "\n")
