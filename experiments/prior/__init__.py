"""Trains the networks that `twin` ships with, on simulated people alone."""
