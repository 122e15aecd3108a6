"""Priors, path selection and prediction: arrays in, frozen results out."""
