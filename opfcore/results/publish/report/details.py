"""Each point's dispatch and the lines and outages that carry its risk, in blocks of points.

The page unpacks a block only when one of its points is picked.
"""

from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Floats, Ints
from opfcore.findings.evidence import NEGLIGIBLE_MW
from opfcore.outcome import DECISIONS
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.report.packing import packed, packed_json

_BLOCK_VALUES = 1 << 18
_MOST_RANKED = 500  # lines or outages of one point


def details(contents: Contents, rows: pd.DataFrame, member: Floats | None) -> dict[str, Any]:
    """The arrays of the rows that are `detailed`, and every row's output by `member`'s groups."""
    sizes = next(iter(contents.cube.models.values())).sizes
    widest = max(sizes.get(name, 0) for name in ("generator", "line", "outage", "bus"))
    step = max(_BLOCK_VALUES // widest, 1)
    blocks, mix = [], []
    for start in range(0, len(rows), step):
        own = rows[start : start + step]
        if member is not None:
            mix.append(np.nan_to_num(_values(contents, "p0", own)) @ member)
        own = own[own["detailed"]]
        block = {name: packed(_values(contents, name, own)) for name in DECISIONS}
        if contents.cube.has_schedule:
            change = _values(contents, "p0", own) - contents.cube.arrays("schedule_mw", own)
            block["change"] = packed(np.where(np.abs(change) > NEGLIGIBLE_MW, change, 0.0))
        if "bus" in sizes:
            block["price"] = packed(_values(contents, "energy_price", own))
        for kind in ("line", "outage"):
            if kind in sizes:
                ranked = _ranked(_values(contents, f"violation_probability_by_{kind}", own))
                block |= {kind + part: packed(values) for part, values in ranked.items()}
        blocks.append({"arrays": block, "reasons": packed_json(own["reason"].tolist())})
    return {"blockSize": step, "blocks": blocks, "mix": packed(np.vstack(mix)) if mix else None}


def _values(contents: Contents, name: str, rows: pd.DataFrame) -> Floats:
    """A variable at these points. For a missed target, it is that of the safest dispatch."""
    cubes, missed = contents.cube.models, rows["missed"].to_numpy()
    values = np.full((len(rows), next(iter(cubes.values()))[name].shape[-1]), np.nan)
    for variable, at in ((name, ~missed), (f"safest_{name}", missed)):
        if at.any() and contents.cube.has(variable):
            values[at] = contents.cube.arrays(variable, rows[at])
    return values


def _ranked(probability: Floats) -> dict[str, Floats | Ints]:
    """Point after point, the lines or outages that carry any risk, the riskiest first."""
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
