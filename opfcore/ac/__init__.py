"""AC power flows: they judge a dispatch, and correct the linear flows that the models solve on."""
