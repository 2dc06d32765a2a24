# Writes cox_folds.csv: cv.glmnet's Cox curve on the rows of followed.csv, with uneven
# folds. Run it in this folder, with the packages survival and glmnet.
suppressMessages({library(survival); library(glmnet)})
d <- read.csv("followed.csv")
x <- as.matrix(d[paste0("x", 1:5)])
cv <- cv.glmnet(x, Surv(d$time, d$status), family = "cox", foldid = d$id %% 7 + 1,
                lambda = 0.5 * 0.7^(0:14), thresh = 1e-12)
write.csv(data.frame(cv[c("lambda", "cvm", "cvsd", "lambda.1se")]), "cox_folds.csv",
          row.names = FALSE)
