"""The fitted error model, in the order in which it is learnt.

`marginals` gives each source's errors by its forecast, and turns each past error into a normal
score. `conditions` learns how the scores move with the time of day, the season and the other
forecasts, and `dependence` how they move together. `fit` joins the three for one day.
`calibration` widens a fit by as much as earlier fits were too narrow, and `learner` keeps both.
`tables` makes and reads the quantiles of all these, and `totals` draws for the check of the fit.

All modules but `sources` and `dependence` load Numba, so they are imported only when first needed.
"""
