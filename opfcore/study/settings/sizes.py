"""The largest study that is accepted. The sizes of files are limited where they are read."""

POINTS = 2_000_000
CASES = 1_000
REPLICATES = 100_000
CUBE_VALUES = 1_000_000_000  # points × (4 × generators + lines), 8 bytes each
TRAINING_SCENARIOS = 1_000_000
TRAINING_FLOWS = 250_000_000  # training scenarios × lines, which a worker holds at once
EVALUATION_SCENARIOS = 100_000_000
FARMS = 5_000
CORRELATED_SOURCES = 4_000  # rows of a correlation matrix
NAME_LENGTH = 200
POWER_MW = 1e9
