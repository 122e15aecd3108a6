"""Tracking a network over time: filtering, calibration, probe choice and alerts."""
