"""The grid at the forecasts, with its outages: the cheapest secure dispatch, and what has none."""
