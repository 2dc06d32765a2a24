# Writes multinomial.json and multinomial.csv: glmnet's grouped multinomial fits.
# Run from this folder: Rscript make_multinomial.R
suppressMessages(library(glmnet))
set.seed(3)

n <- 160
x <- round(matrix(rnorm(n * 7), n) %*% chol(0.5^abs(outer(1:7, 1:7, "-"))) * 2 + 1, 3)
logits <- x[, c(1, 3, 6)] %*% matrix(rnorm(12, sd = 0.4), 3)
y <- max.col(logits - log(-log(matrix(runif(n * 4), n))))
data <- data.frame(x, w = round(runif(n, 0.2, 3), 2), fold = sample(rep_len(1:5, n)), y)
write.csv(data, "multinomial.csv", row.names = FALSE, quote = FALSE)

numbers <- function(v) paste0("[", paste(sprintf("%.10g", v), collapse = ", "), "]")
lambda <- c(0.2, 0.1, 0.03, 0.005)
cases <- list(
  plain = list(),
  weights = list(weights = data$w),
  factors = list(penalty.factor = c(0, 2, 1, 0.5, 1.5, 1, 1)),
  raw = list(standardize = FALSE),
  net = list(alpha = 0.4),
  no_intercept = list(intercept = FALSE, standardize = FALSE)
)
lines <- sapply(names(cases), function(name) {
  cv <- do.call(cv.glmnet, c(cases[[name]], list(
    x = x, y = y, family = "multinomial", type.multinomial = "grouped",
    lambda = lambda, foldid = data$fold, thresh = 1e-20, maxit = 1e8
  )))
  coef <- lapply(coef(cv$glmnet.fit), as.matrix)
  contrasts <- do.call(rbind, lapply(coef[-1], function(own) own - coef[[1]]))
  sprintf(
    '"%s": {"lambda": %s, "params": %s, "cvm": %s, "cvsd": %s}',
    name, numbers(lambda), numbers(contrasts), numbers(cv$cvm), numbers(cv$cvsd)
  )
})
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "multinomial.json")
