"""A case's network, loads, generators, farms and outages, from a study's settings and tables."""
