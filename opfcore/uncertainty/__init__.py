"""Forecast errors, Gaussian, recorded, fitted or given as quantiles, and seeded streams of them."""
