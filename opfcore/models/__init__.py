"""The models. A new one is a module with a `solve` function, and an entry in `MODELS`."""

from opfcore.models.interface import Axis, Model

_GAMMA_LINE = Axis("gamma_line", "line penalty coefficient", "$/MW^2/h", 0.0, 1e9)
_GAMMA_GEN = Axis("gamma_gen", "generator penalty coefficient", "$/MW^2/h", 0.0, 1e9)
_EPS_GEN = Axis("eps_gen", "allowed probability that a unit passes a limit", "1", 1e-15, 0.5)
_RISK = Axis("max_violation", "allowed probability that any line is overloaded", "1", 1e-15, 0.999)
_MARGIN = Axis("line_margin", "share by which every line limit is cut", "1", 0.0, 0.99)
_COVERAGE = Axis("coverage", "quantile of the net error that reserves cover", "1", 0.5, 0.99999)

MODELS = {
    model.name: model
    for model in (
        Model("sa", "reserve saturation", (_GAMMA_LINE,), version=3),
        Model("gp", "affine policy, generator penalty", (_GAMMA_LINE, _GAMMA_GEN), version=2),
        Model("cap", "affine policy, chance constraints", (_GAMMA_LINE, _EPS_GEN), version=2),
        Model("risk", "reserve saturation, risk constraint", (_RISK,), version=3),
        Model("det", "deterministic, with a margin", (_MARGIN,), version=3),
        Model("market", "energy and deliverable reserves", (_MARGIN, _COVERAGE), version=2),
        Model("given", "the schedule as it is", (), version=2),
    )
}
AXES = {axis.name: axis for model in MODELS.values() for axis in model.parameters}
