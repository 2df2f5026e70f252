"""Out-of-sample scores of forecasts, against a heavy-tailed random walk and an AR(1)."""
