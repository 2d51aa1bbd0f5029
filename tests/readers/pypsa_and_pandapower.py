"""What the property tests of PyPSA and of pandapower share."""

import math
import os

import numpy as np

NETWORKS = int(os.environ.get("OPFCORE_NETWORKS", 0))  # of a long run


def batch_seeds(size, few):
    """The seeds of a property test's batches: `few`, or enough for the long run."""
    first = int(os.environ.get("OPFCORE_FIRST_SEED", 2))
    return range(first, first + (math.ceil(NETWORKS / size) or few))


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def chance(self, share):
        return self.rng.random() < share

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def two_of(self, choices):
        return self.rng.choice(choices, 2, replace=False).tolist()

    def value(self, low, high):
        return self.rng.uniform(low, high)

    def some(self, share=0.3, **values):
        """Each of these values, with a chance."""
        return {key: value for key, value in values.items() if self.chance(share)}
