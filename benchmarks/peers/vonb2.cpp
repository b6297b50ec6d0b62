// VonB2 with random walks over cohorts in k1 and k2, in TMB.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(log_weight);  // year by age, with rows of NA for the forecast
  DATA_VECTOR(age);
  DATA_SCALAR(exponent);

  PARAMETER(log_w_inf);
  PARAMETER_VECTOR(log_k);
  PARAMETER(logit_rho);
  PARAMETER_VECTOR(log_sd_walk);
  PARAMETER(log_sd);
  PARAMETER_MATRIX(walk);  // cohorts by k1 and k2

  int years = log_weight.rows(), ages = log_weight.cols(), cohorts = years + ages - 1;
  matrix<Type> k(cohorts, 2);
  Type nll = 0, sd = exp(log_sd), left = 1 - invlogit(logit_rho);
  for (int j = 0; j < 2; j++) {
    Type before = 0, sd_walk = exp(log_sd_walk(j));
    for (int c = 0; c < cohorts; c++) {
      nll -= dnorm(walk(c, j), before, sd_walk, true);
      before = walk(c, j);
      k(c, j) = exp(log_k(j) + before);
    }
  }
  matrix<Type> log_start(years, ages), log_middle(years, ages);
  for (int y = 0; y < years; y++) {
    for (int a = 0; a < ages; a++) {
      int c = y - a + ages - 1;
      auto curve = [&](Type t) {
        return log_w_inf + exponent * log(1 - left * exp(-t * (k(c, 0) + k(c, 1) * t)));
      };
      log_start(y, a) = curve(age(a));
      log_middle(y, a) = curve(age(a) + Type(0.5));
      if (!R_IsNA(asDouble(log_weight(y, a)))) nll -= dnorm(log_weight(y, a), log_start(y, a), sd, true);
    }
  }
  ADREPORT(log_start);
  ADREPORT(log_middle);
  return nll;
}
