"""Why points are pending: how a study differs from the one that last ran on its results."""
