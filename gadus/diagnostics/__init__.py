"""Residuals, retrospectives and refits of any estimator."""
