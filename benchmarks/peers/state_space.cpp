// The state-space model in TMB: the speed and accuracy peer for the JAX implementation.
// It has only what the benchmark needs: random-walk recruitment, a plus group, AR(1) steps in
// log F, catch scaling, and independent errors. Keys count from 0, and -1 is none.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(log_observed);
  DATA_IMATRIX(cell);  // of each observation: year, age, and keys of q, sd and scaling
  DATA_VECTOR(timing);
  DATA_MATRIX(m);  // year by age
  DATA_MATRIX(mature_weight);
  DATA_IVECTOR(f_key);
  DATA_IVECTOR(f_sd_key);
  DATA_IVECTOR(n_sd_key);
  DATA_IVECTOR(fbar_ages);

  PARAMETER_VECTOR(log_q);
  PARAMETER_VECTOR(log_scaling);
  PARAMETER_VECTOR(log_sd_f);
  PARAMETER(atanh_rho);
  PARAMETER_VECTOR(log_sd_n);
  PARAMETER_VECTOR(log_sd_observation);
  PARAMETER_MATRIX(log_n);
  PARAMETER_MATRIX(log_f);

  int years = m.rows(), ages = m.cols(), groups = log_f.cols();
  matrix<Type> f(years, ages), z(years, ages);
  for (int y = 0; y < years; y++)
    for (int a = 0; a < ages; a++) {
      f(y, a) = exp(log_f(y, f_key(a)));
      z(y, a) = f(y, a) + m(y, a);
    }

  Type nll = 0, rho = tanh(atanh_rho), unexplained = sqrt(1 - rho * rho);
  vector<Type> sd_f = exp(log_sd_f), sd_n = exp(log_sd_n), sd = exp(log_sd_observation);
  for (int y = 1; y < years; y++) {
    Type before = 0;  // AR(1) over the groups as a chain, which keeps the Hessian sparse
    for (int i = 0; i < groups; i++) {
      Type own = sd_f(f_sd_key(i)), step = log_f(y, i) - log_f(y - 1, i);
      nll -= dnorm(step, own * rho * before, i ? own * unexplained : own, true);
      before = step / own;
    }
    for (int a = 0; a < ages; a++) {
      Type mean = a ? log_n(y - 1, a - 1) - z(y - 1, a - 1) : log_n(y - 1, 0);
      if (a == ages - 1) mean = log(exp(mean) + exp(log_n(y - 1, a) - z(y - 1, a)));
      nll -= dnorm(log_n(y, a), mean, sd_n(n_sd_key(a)), true);
    }
  }
  for (int i = 0; i < log_observed.size(); i++) {
    int y = cell(i, 0), a = cell(i, 1), q = cell(i, 2), scaling = cell(i, 4);
    Type mean = log_n(y, a);
    if (q >= 0) mean += log_q(q) - timing(i) * z(y, a);
    else mean += log_f(y, f_key(a)) + log((1 - exp(-z(y, a))) / z(y, a));
    if (scaling >= 0) mean -= log_scaling(scaling);
    nll -= dnorm(log_observed(i), mean, sd(cell(i, 3)), true);
  }

  vector<Type> log_ssb(years), log_fbar(years), log_recruitment = log_n.col(0);
  for (int y = 0; y < years; y++) {
    Type ssb = 0, fbar = 0;
    for (int a = 0; a < ages; a++) ssb += exp(log_n(y, a)) * mature_weight(y, a);
    for (int i = 0; i < fbar_ages.size(); i++) fbar += f(y, fbar_ages(i));
    log_ssb(y) = log(ssb);
    log_fbar(y) = log(fbar / Type(fbar_ages.size()));
  }
  ADREPORT(log_ssb);
  ADREPORT(log_fbar);
  ADREPORT(log_recruitment);
  return nll;
}
