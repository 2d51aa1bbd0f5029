"""How the sources' errors move together, and from one hour to the next."""

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.threads import one_thread


def correlation_root(values: Floats, known: Bools) -> Floats:
    """The root of the correlation matrix of (source, time) values about zero; its rows are unit.

    Each pair counts the times at which both are known, and the values are zero at the others. A
    source that never varies is independent.
    """
    with one_thread():
        products = values @ values.T
        squares = products.diagonal()[:, None] if known.all() else values**2 @ known.T
        scale = np.sqrt(squares * squares.T)
        correlation = np.divide(products, scale, out=np.zeros_like(products), where=scale > 0)
        np.fill_diagonal(correlation, 1.0)
        root = Gaussian.from_matrix(np.ones(len(values)), correlation).root
    assert root is not None
    return root / np.linalg.norm(root, axis=1, keepdims=True)


def counts(flags: Bools) -> Ints:
    """(source,) how many of the (source, time) flags are set. NumPy is slower along an axis."""
    return np.array([np.count_nonzero(own) for own in flags])


def independent_steps(values: Floats, known: Bools) -> Floats:
    """(source,) how many independent steps these (source, time) values are worth.

    The values are taken as a first-order autoregression about zero, and are zero where not known.
    """
    squares = np.einsum("st,st->s", values, values)
    memory = np.einsum("st,st->s", values[:, 1:], values[:, :-1]) / np.maximum(squares, 1e-12)
    memory = np.clip(memory, 0, 1)
    worth: Floats = counts(known) * (1 - memory) / (1 + memory)
    return worth
