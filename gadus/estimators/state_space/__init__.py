"""The state-space catch-at-age model of Nielsen and Berg (2014), which SAM fits.

Its correlated observation errors are those of Berg and Nielsen (2016).

    model.py          the equations
    reference.py      the whole likelihood again, in plain loops
    settings.py       what a user may choose, and sam_preset.py the same from a model.cfg
    observations.py   the data, as one table of fleets by ages for each year
    structure.py      which ages and fleets share each parameter
    parameters.py     the parameters, with their starts and priors
    start.py          starting values, from the data alone
    fitting.py        the shocks, and the search
    results.py        estimates, standard errors and draws
    residuals.py      one-step-ahead and process residuals
"""

from gadus.estimators.estimator import Estimator
from gadus.estimators.state_space.results import fit_state_space
from gadus.estimators.state_space.sam_preset import sam_preset
from gadus.estimators.state_space.settings import StateSpaceSettings

STATE_SPACE = Estimator(
    name="state-space",
    function=fit_state_space,
    settings=StateSpaceSettings,
    absolute=True,
    presets={"sam": sam_preset},
)
