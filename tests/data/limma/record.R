# Records limma's moderated tests of a simulated table. Run it in this folder: Rscript record.R
library(limma)
set.seed(1)
samples <- data.frame(
  arm = rep(c("a", "b", "c"), 4), age = round(rnorm(12), 2), site = rep(1:2, each = 6), pair = rep(1:4, each = 3)
)
y <- round(matrix(rnorm(40 * 12), 40) * exp(rnorm(40) / 2) + outer(1:40 <= 5, 2 * (samples$arm == "b")), 3)
y[cbind(c(3, 7, 7, 20), c(1, 2, 9, 12))] <- NA
rownames(y) <- paste0("g", 1:40)
write.csv(cbind(samples, t(y)), "table.csv", row.names = FALSE)

test <- function(formula, coef, rows = TRUE, values = y) {
  fit <- eBayes(lmFit(values[, rows], model.matrix(formula, samples[rows, ])))
  topTable(fit, coef, Inf, sort.by = "none", confint = TRUE)
}
two <- samples$arm != "c"
adjusted <- test(~ arm + age, "armb", two)
write.csv(data.frame(
  two = test(~arm, "armb", two)$P.Value,
  adjusted = adjusted$P.Value, estimate = adjusted$logFC, low = adjusted$CI.L,
  strata = test(~ arm + factor(site), "armb", two)$P.Value,
  pairs = test(~ arm + factor(pair), "armb", two)$P.Value,
  slope = test(~age, "age")$P.Value,
  mean = test(~1, 1)$P.Value,
  contrast = test(~ arm + age, "armc")$P.Value,
  omnibus = test(~arm, 2:3)$P.Value,
  alike = test(~arm, "armb", two, y / apply(y[, two], 1, sd, na.rm = TRUE))$P.Value,
  limma = format(packageVersion("limma"))
), "recorded.csv", row.names = FALSE)
