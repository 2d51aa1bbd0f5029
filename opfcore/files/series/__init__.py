"""Time series from tables: their times, their clock changes and their shape."""
