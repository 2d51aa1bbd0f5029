"""Solving a study's missing points on a cluster's workers."""
