"""The maths without a server: `forecache.solve` and `forecache.Forecaster`."""
