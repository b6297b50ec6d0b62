"""The quantities that a simulation test scores."""

STATUS, PROJECTED, LOWEST = "ssb_over_blim", "projected_ssb_over_blim", "lowest_projected"
RHO = "mohns_rho_"
# In order of interest: an estimator is judged on the first that it has.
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
