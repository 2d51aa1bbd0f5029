"""Fast draws of many scenarios, in single precision and in blocks of a fixed size."""
