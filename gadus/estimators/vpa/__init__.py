"""The Bayesian VPA of Fernández, Cerviño, Saborido-Rey and Vázquez (2008), and its extensions."""

from gadus.estimators.vpa.estimator import BAYESIAN_VPA

__all__ = ["BAYESIAN_VPA"]
