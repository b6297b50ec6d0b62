"""A Gaussian approximation to the posterior of a nonlinear least-squares model, in NumPy.

The model is a function that gives two kinds of residual at any parameters: a table of errors,
whose variances are unknown, and other residuals, such as those of priors, that are standard normal.

priors.py         normal priors, and the gamma prior on a precision
error_model.py    the table's errors: independent ones, plus AR(1) effects that rows share
mixed_model.py    the model linearised, and one Gauss-Newton step
variances.py      one step of the variances (REML), and their posterior means (quadrature)
approximation.py  the search for the mode, and the correction for skew
"""
