# Rscript tmb.R MODEL FOLDER REPEATS
# Fits MODEL to the tables that against_tmb.py wrote in FOLDER, with standard errors, from cold
# starting values. Prints the median seconds and the negative log likelihood, and writes the
# reported quantities to FOLDER/tmb.csv. Needs TMB (Debian: r-cran-tmb).
suppressMessages(library(TMB))
args <- commandArgs(trailingOnly = TRUE)
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
name <- sub("_year_effects", "", args[1])
library_path <- file.path(args[2], name)
compiling <- system.time(if (!file.exists(dynlib(library_path))) {
  file.copy(file.path(here, paste0(name, ".cpp")), args[2])
  compile(paste0(library_path, ".cpp"), flags = "-O3", framework = "TMBad", safebounds = FALSE)
})[["elapsed"]]
dyn.load(dynlib(library_path))
table <- function(file) as.matrix(read.csv(file.path(args[2], paste0(file, ".csv")), header = FALSE))

random <- NULL
if (name == "vonb2") {
  data <- list(log_weight = table("log_weight"), age = 2:14, exponent = 3.0879)
  start <- list(
    log_w_inf = log(30), log_k = log(c(0.07, 0.002)), logit_rho = -4, log_sd_walk = log(c(0.05, 0.2)),
    log_sd = log(0.2), walk = matrix(0, sum(dim(data$log_weight)) - 1, 2)
  )
  random <- "walk"
} else if (name == "state_space") {
  keys <- c("f_key", "f_sd_key", "n_sd_key", "fbar_ages", "log_observed", "timing")
  data <- c(sapply(keys, function(key) table(key)[, 1], simplify = FALSE), list(
    cell = table("cell"), m = table("m"), mature_weight = table("mature_weight")
  ))
  count <- function(key) max(key) + 1
  # The same rough start as gadus makes from the data, which spares TMB some iterations.
  start <- list(
    log_q = table("log_q")[, 1], log_scaling = rep(0, count(data$cell[, 5])),
    log_sd_f = rep(log(0.2), count(data$f_sd_key)), atanh_rho = atanh(0.7),
    log_sd_n = log(c(0.6, 0.12)), log_sd_observation = rep(log(0.35), count(data$cell[, 4])),
    log_n = table("log_n"), log_f = table("log_f")
  )
  random <- c("log_n", "log_f")
} else {
  log_index <- table("log_index")
  data <- list(
    log_index = ifelse(is.finite(log_index), log_index, 0), observed = 1 * is.finite(log_index),
    mature_weight = table("mature_weight")
  )
}
if (name == "surba") {
  data <- c(data, list(
    timing = table("timing")[, 1], penalised = 1 * !(1983:2008 %in% c(1994, 1997, 2008)),
    penalty = c(0.1, 0.01), reference = 5L, weight = table("weight"), zbar_ages = 5:11, blim_year = 11L
  ))
  start <- list(log_cohort = rep(0, 36), year_effect = rep(-1, 25), age_effect = rep(0, 10), log_sd = 0)
}
if (name == "surba_plus") {
  year_effects <- args[1] != name
  years <- nrow(log_index)
  ages <- ncol(log_index)
  data <- c(data, list(
    log_q = rep(0, ages), timing = table("timing")[, 1], ssb_timing = table("ssb_timing")[1],
    basis = cbind(1, poly(1:ages, 3)), sd_group = rep(0:2, c(2, 5, ages - 7)), restart = 11L,
    zbar_ages = table("zbar_ages")[, 1], blim_years = table("blim_years")[, 1]
  ))
  start <- list(
    log_cohort = rep(2, years + ages - 1), start = matrix(0, 4, 2), log_sd_walk = rep(-1.5, 3),
    log_sd_index = -0.7, log_sd_year = rep(-1.5, year_effects),
    log_z = matrix(-0.7, years, ages), year_effect = rep(0, years * year_effects)
  )
  random <- c("log_z", if (year_effects) "year_effect")
}

seconds <- numeric(as.integer(args[3]))
for (i in seq_along(seconds)) {
  began <- Sys.time()
  objective <- MakeADFun(data, start, random = random, DLL = name, silent = TRUE)
  fit <- nlminb(objective$par, objective$fn, objective$gr,
                control = list(iter.max = 1000, eval.max = 2000))
  report <- summary(sdreport(objective, getReportCovariance = FALSE), "report")
  seconds[i] <- as.numeric(Sys.time() - began, units = "secs")
}
write.csv(data.frame(quantity = rownames(report), log_estimate = report[, 1], log_std_error = report[, 2]),
          file.path(args[2], "tmb.csv"), row.names = FALSE)
cat("\nresult", median(seconds), format(fit$objective, digits = 10), compiling, "\n")
