# A month of forecasts and actuals on the 6-bus network, with a backtest of two models.
# The month is synthetic: example_month/make.py wrote it, and says how.
version: 1

network:
  file: paper6/six_bus.m
load:
  forecast: example_month/load.csv
  by: total
wind:
  farms: example_month/farms.csv
  forecast: example_month/wind_forecast.csv
  actual: example_month/wind_actual.csv
  error_model: fitted

# Every fifth hour, which meets all times of day. Remove this line for all 720.
time: {every: 5}

models:
  det: {line_margin: [0, 0.05, 0.1]}
  risk: {max_violation: [0.01, 0.05]}

replicates: 1
