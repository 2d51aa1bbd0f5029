"""Each point's dispatch and the lines and outages that carry its risk, in blocks of points.

The page unpacks a block only when one of its points is picked.
"""

from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Floats, Ints
from opfcore.outcome import DECISIONS
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.report.packing import packed, packed_json
from opfcore.results.query.points import arrays_at

_BLOCK_VALUES = 1 << 18
_MOST_RANKED = 500  # lines or outages of one point


def details(contents: Contents, rows: pd.DataFrame, member: Floats | None) -> dict[str, Any]:
    """Of the rows that are `detailed`. `mix` has all rows' schedules, by the groups of `member`."""
    sizes = next(iter(contents.cubes.values())).sizes
    step = max(
        _BLOCK_VALUES // max(sizes.get(name, 0) for name in ("generator", "line", "outage")), 1
    )
    blocks, mix = [], []
    for start in range(0, len(rows), step):
        own = rows[start : start + step]
        if member is not None:
            mix.append(np.nan_to_num(_values(contents, "p0", own)) @ member)
        own = own[own["detailed"]]
        block = {name: packed(_values(contents, name, own)) for name in DECISIONS}
        for kind in ("line", "outage"):
            if kind in sizes:
                ranked = _ranked(_values(contents, f"violation_probability_by_{kind}", own))
                block |= {kind + part: packed(values) for part, values in ranked.items()}
        blocks.append({"arrays": block, "reasons": packed_json(own["reason"].tolist())})
    return {"blockSize": step, "blocks": blocks, "mix": packed(np.vstack(mix)) if mix else None}


def _values(contents: Contents, name: str, rows: pd.DataFrame) -> Floats:
    """For a point that missed its target, those of its safest dispatch, where the cube has them."""
    cubes, missed = contents.cubes, rows["missed"].to_numpy()
    values = np.full((len(rows), next(iter(cubes.values()))[name].shape[-1]), np.nan)
    for variable, at in ((name, ~missed), (f"safest_{name}", missed)):
        if at.any() and any(variable in cube for cube in cubes.values()):
            values[at] = arrays_at(cubes, variable, rows[at])
    return values


def _ranked(probability: Floats) -> dict[str, Floats | Ints]:
    """Point after point, those that carry any risk, the riskiest first."""
    point, index = np.nonzero(probability > 0)
    count = np.bincount(point, minlength=len(probability))
    index = index[np.lexsort((-probability[point, index], point))]
    kept = np.arange(len(point)) - (np.cumsum(count) - count)[point] < _MOST_RANKED
    return {
        "Count": count,
        "Start": np.append(0, np.cumsum(np.minimum(count, _MOST_RANKED))),
        "Index": index[kept],
        "Probability": probability[point[kept], index[kept]],
    }
