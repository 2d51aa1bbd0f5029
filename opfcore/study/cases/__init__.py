"""From a case's equipment and forecasts to the timeline that the solvers take."""
