"""The quantities that a simulation test scores."""

STATUS, PROJECTED, LOWEST = "ssb_over_blim", "projected_ssb_over_blim", "lowest_projected"
RHO = "mohns_rho_"
# In order of interest: the first that an estimator has is its main quantity.
NAMES = {
    STATUS: "SSB/Blim",
    "ssb": "SSB",
    "weight": "weight at age",
    "ssb_trend": "the trend in SSB",
    "zbar": "mean Z",
    "fbar": "Fbar",
    "biomass": "biomass",
    "recruitment": "recruitment",
    "recruitment_trend": "the trend in recruitment",
    "midyear_weight": "mid-year weight",
    "weight_forecast": "forecast weight",
    PROJECTED: "projected SSB/Blim",
}
# What advice rests on. An estimator is graded on all of these that it gives.
ADVICE = (STATUS, "ssb", "fbar", "zbar", "recruitment", "weight", "weight_forecast")
# A pass needs one of these in the terminal year.
SIZE = (STATUS, "ssb", "weight")
