# Rscript bayesian_vpa.R STOCK_FOLDER DRAWS_FILE DRAWS_PER_CHAIN
# Samples run 6 of 3M cod, writes the draws of SSB, recruitment and Fbar as doubles, and prints CPU
# seconds of compiling and of sampling (warm-up included) and coda's smallest effective size.
suppressMessages(library(rjags))
args <- commandArgs(trailingOnly = TRUE)
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
draws <- as.integer(args[3])
table <- function(name) as.matrix(read.csv(file.path(args[1], paste0(name, ".csv")), row.names = 1))
zero_gaps <- function(x) replace(x, is.na(x), 0)

catch <- table("catch_numbers")
survey <- table("survey")
index <- cbind(survey[, 1:7], rowSums(survey[, 8:14]))
seen <- which(index > 0, arr.ind = TRUE)
data <- list(
  Y = nrow(catch), C = zero_gaps(catch),
  aged_years = which(!is.na(catch[, 1])), total_years = which(is.na(catch[, 1])),
  catch_weight = zero_gaps(table("catch_weight")), catch_total = table("catch_total")[, 1],
  mature_weight = table("stock_weight") * table("maturity"),
  year = seen[, 1], age = seen[, 2], log_index = log(index[seen]),
  log_survivors = log(15000) - 0.218 * 1:7 - cumsum(c(1e-4, 0.1, 0.5, rep(0.7, 4))),
  log_f = log(c(1e-4, 0.005, 0.01, 0.01, 0.01, 0.005, 0.005))
)
quantities <- c("ssb", "recruitment", "fbar")
seeds <- lapply(1:4, function(chain) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = chain))
cpu <- function(code) sum(system.time(code)[c("user.self", "sys.self")])
compiling <- cpu(model <- jags.model(
  file.path(here, "bayesian_vpa.jags"), data, seeds, n.chains = 4, n.adapt = 0, quiet = TRUE
))
sampling <- cpu({
  adapt(model, draws / 10, end.adaptation = TRUE, progress.bar = "none")
  update(model, draws / 5, progress.bar = "none")
  samples <- coda.samples(model, quantities, draws, progress.bar = "none")
})
columns <- sprintf("%s[%d]", rep(quantities, each = data$Y), seq_len(data$Y))
writeBin(as.vector(t(as.matrix(samples)[, columns])), args[2])
cat("result", compiling, sampling, min(effectiveSize(samples)), "\n")
