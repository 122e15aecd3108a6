"""Spectra, bounds, simulation and backtests."""
