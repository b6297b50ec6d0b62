"""The Bayesian VPA of Fernández, Cerviño, Saborido-Rey and Vázquez (2008), NAFO SCR Doc. 08/26.

The paper's equations are in its section 5. It does not number them, so they are numbered here in
its order, and the code carries the same numbers: search this folder for "(2)" to find equation 2.
y is the year, a the age, A-1 the last true age and A+ the plus group. surv(y, a) is the number
alive at the end of the year, which is N(y+1, a+1) except at age A-1 and in the last year.
LN(m, cv) is lognormal with median m and that CV, and N(m, v) is normal with variance v.

Survivors                                                           priors.survivor_prior
 (1) surv(y,a) ~ LN(medrec exp(-medM a - Σ medFsurv), cvsurv)

Years with catch numbers at age                                     cohorts.cohort_analysis
 (2) N(y,a) = surv(y,a) exp(M) + C(y,a) exp(M/2)
 (3) F(y,a) = log(N(y,a) / surv(y,a)) - M
 (4) F(y,A+) = F(y,A-1);  N(y,A+) = C(y,A+) Z / (F (1 - exp(-Z)))   cohorts.with_plus_group

Years without catch numbers at age
 (5) F(y,a) ~ LN(medF(a), cvF)                                      priors.f_prior
 (6) N(y,a) = surv(y,a) exp(F(y,a) + M)                             cohorts.cohort_analysis
 (7) N(y,A+) = (N(y-1,A-1) + N(y-1,A+)) exp(-Z(y-1,A+))             cohorts.with_plus_group
     The paper prints exp(+Z), which must be a misprint.
 (8) CWmod(y) = Σ N (1 - exp(-Z)) F/Z wcatch                        model.total_catch_residuals
 (9) CW(y) ~ LN(CWmod(y), 0.05)                                     model.total_catch_residuals

Surveys
(10) log I(y,a) ~ N(log μ(y,a), 1/ψ(a))                             model.log_posterior
(11) μ(y,a) = q(a) {N (exp(-αZ) - exp(-βZ)) / ((β-α) Z)}^γ(a)       model.expected_index
(12) γ(a) ~ N(1, 0.25)                                              priors.build_priors
(13) log q(a) ~ N(0, 5)                                             priors.build_priors
(14) ψ(a) ~ Gamma(2, 0.07)                                          priors.build_error_model

Natural mortality
(15) M ~ LN(medM, cvM)                                              cohorts.rebuild

(10) and (14) are computed together, in ErrorModel.log_density of inference/gauss_newton.

`reference.py` is this whole model in plain loops, and is the place to start reading. The paper's
table 5 is the presets run1 to run6 in stocks/bundled/cod-3m/stock.toml.

Our defaults, which are not in the paper
    Baranov's equation in place of (2)                              cohorts.baranov_correction
    a plus group that follows (7) in every year                     problem._plus_group
    survivors tied to their neighbours, in place of (1)             default_priors.tie_residuals
    F about that of nearby years, in place of (5)                   default_priors.nearby_f_prior
    AR(1) year effects added to (10)                                priors.build_error_model
    error in catch at age                                           catch_errors, cohorts.true_catch

How a fit runs (estimator.py): `catches`, `rough` and `problem` turn a stock into the arrays of
`arrays`; `approximation` finds a Gaussian approximation, which is the fast mode and the start of
NUTS; `results` turns draws into numbers at age and named parameters.
"""

from gadus.estimators.vpa.estimator import BAYESIAN_VPA

__all__ = ["BAYESIAN_VPA"]
