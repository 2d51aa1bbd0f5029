"""Errors that correlate by the distance between their sites."""

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.files.text import listed
from opfcore.grid.network import Network
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.settings import sizes
from opfcore.uncertainty.stated import Nearby

_EARTH_RADIUS_KM = 6371.0


def nearby(
    network: Network, bus: Ints, kind: Ints, range_km: float, section: str, inputs: CaseInputs
) -> Nearby:
    """The correlation by distance of the sites at these buses. Only sites of one kind correlate."""
    keys = section, "correlation_km"
    xy = np.full((len(bus), 2), np.nan) if network.bus_xy is None else network.bus_xy[bus]
    unplaced = np.isnan(xy).any(axis=1)
    if unplaced.all():
        cause = f"needs coordinates, and {network.source} has none at these buses; give correlation"
        raise inputs.document.error(keys, cause)
    if len(bus) > sizes.CORRELATED_SOURCES:
        cause = f"is limited to {sizes.CORRELATED_SOURCES:,} sites; give correlation"
        raise inputs.document.error(keys, cause)
    if unplaced.any():
        which = listed(network.bus_name[index] for index in np.unique(bus[unplaced]))
        inputs.warn(keys, f"the errors at bus {which} are independent: it has no coordinates")
    if not network.is_geographic:
        inputs.warn(keys, f"the coordinates in {network.source} are not degrees, and count as km")
    position_km = _on_the_globe(xy) if network.is_geographic else xy
    return Nearby(position_km / range_km, np.where(unplaced, -1, kind))


def _on_the_globe(degrees: Floats) -> Floats:
    """(site, 3) positions in km. Up to 2,000 km, a chord is within 0.5% of the true distance."""
    longitude, latitude = np.radians(degrees).T
    across = np.cos(latitude)
    axes = across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)
    return _EARTH_RADIUS_KM * np.column_stack(axes)
