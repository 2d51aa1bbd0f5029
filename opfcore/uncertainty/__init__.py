"""Forecast errors, Gaussian, recorded or fitted, and seeded streams of them."""
