"""The fitted distribution, as every kind of model gives it."""
