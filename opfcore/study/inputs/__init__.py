"""The files, series and data sets that a study names, each read once."""
