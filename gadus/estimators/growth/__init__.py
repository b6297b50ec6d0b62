"""The VonB and VonB2 growth models."""

from dataclasses import replace

from gadus.estimators.estimator import Estimator
from gadus.estimators.growth.fitting import fit_growth
from gadus.estimators.growth.settings import VonB2Settings, VonBSettings

VONB = Estimator(name="vonb", function=fit_growth, settings=VonBSettings, kind="growth")
VONB2 = replace(VONB, name="vonb2", settings=VonB2Settings)
