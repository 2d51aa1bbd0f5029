"""The least and the greatest of a row, several times faster than with `min` and `max`."""

from typing import Any

from llvmlite import ir
from numba import extending, float64

from opfcore.arrays import Floats
from opfcore.compiled.kernels import kernel


def _llvm_operation(name: str) -> Any:
    """LLVM vectorises a reduction over its own minnum and maxnum, but not over Numba's `min`."""

    def operation(_: Any, first: Any, second: Any) -> Any:
        def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
            kind = values[0].type
            function = builder.module.declare_intrinsic(
                name, [kind], ir.FunctionType(kind, [kind] * 2)
            )
            return builder.call(function, values, fastmath=("fast",))

        return float64(float64, float64), build

    return extending.intrinsic(operation)


_smaller, _larger = _llvm_operation("llvm.minnum"), _llvm_operation("llvm.maxnum")


@kernel(reorder=True)
def extremes(values: Floats, size: int) -> tuple[float, float]:
    low = high = values[0]
    for s in range(size):
        low, high = _smaller(low, values[s]), _larger(high, values[s])
    return low, high
