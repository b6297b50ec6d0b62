// SURBA with the paper's penalties, in TMB. The penalties are summed once, not for each index.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(log_index);  // year by age, less offset and log catchability
  DATA_MATRIX(observed);
  DATA_VECTOR(timing);
  DATA_VECTOR(penalised);  // 1 where the step into this year is penalised
  DATA_VECTOR(penalty);    // years, ages
  DATA_INTEGER(reference);
  DATA_MATRIX(weight);
  DATA_MATRIX(mature_weight);
  DATA_IVECTOR(zbar_ages);
  DATA_INTEGER(blim_year);

  PARAMETER_VECTOR(log_cohort);  // all but the oldest
  PARAMETER_VECTOR(year_effect);
  PARAMETER_VECTOR(age_effect);
  PARAMETER(log_sd);

  int years = log_index.rows(), ages = log_index.cols();
  vector<Type> f(years), s(ages), cohort(years + ages - 1);
  f << year_effect, year_effect.tail(3).sum() / Type(3);
  s << age_effect.head(reference), Type(0), age_effect.tail(ages - 2 - reference), age_effect.tail(1);
  cohort << log_cohort.head(3).sum() / Type(3), log_cohort;
  vector<Type> by_year = exp(f), by_age = exp(s);

  Type n = observed.sum(), squares = 0;
  for (int y = 1; y < years; y++) squares += n * penalty(0) * penalised(y) * (f(y) - f(y - 1)) * (f(y) - f(y - 1));
  for (int a = 1; a < ages; a++) squares += n * penalty(1) * (s(a) - s(a - 1)) * (s(a) - s(a - 1));

  matrix<Type> log_n(years, ages);
  vector<Type> ssb(years), biomass(years), log_recruitment(years);
  ssb.setZero();
  biomass.setZero();
  for (int y = 0; y < years; y++) {
    for (int a = 0; a < ages; a++) {
      log_n(y, a) = (y == 0 || a == 0) ? cohort(y - a + ages - 1)
                                       : log_n(y - 1, a - 1) - by_year(y - 1) * by_age(a - 1);
      if (observed(y, a) > 0) {
        Type residual = log_index(y, a) - log_n(y, a) + timing(y) * by_year(y) * by_age(a);
        squares += residual * residual;
      }
      Type numbers = exp(log_n(y, a));
      biomass(y) += numbers * weight(y, a);
      ssb(y) += numbers * mature_weight(y, a);
    }
    log_recruitment(y) = log_n(y, 0);
  }
  Type mean_by_age = 0;
  for (int i = 0; i < zbar_ages.size(); i++) mean_by_age += by_age(zbar_ages(i));
  vector<Type> log_ssb = log(ssb), log_biomass = log(biomass);
  vector<Type> log_zbar = f + log(mean_by_age / Type(zbar_ages.size()));
  vector<Type> log_ssb_over_blim = log_ssb - log_ssb(blim_year);
  ADREPORT(log_ssb);
  ADREPORT(log_biomass);
  ADREPORT(log_recruitment);
  ADREPORT(log_zbar);
  ADREPORT(log_ssb_over_blim);
  return n * (log_sd + Type(0.5 * log(2 * M_PI))) + Type(0.5) * squares * exp(-2 * log_sd);
}
