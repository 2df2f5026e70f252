"""From a model's predictive quantiles to the published forecasts."""
