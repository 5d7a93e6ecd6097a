"""Estimating coefficients from a likelihood."""
