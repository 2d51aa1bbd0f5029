"""Vectors of scenarios."""
