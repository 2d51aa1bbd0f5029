"""What a user must be told about a point or a study, worked out in one place.

The rules read plain arrays under the cube's names, so one point from `solve` and a year from a cube
get the same words. A variable that an older cube lacks reads as NaN, and raises no finding.
"""
