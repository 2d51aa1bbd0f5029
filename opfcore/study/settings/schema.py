"""What a study file may hold. A field's docstring is its entry in the study reference."""

from typing import Annotated, Literal

from pydantic import Field

from opfcore.case.settings import Costs, ReserveRules
from opfcore.files.tables.layout import SeriesSource, TableSource
from opfcore.models.settings import Settings, SolverSettings
from opfcore.section import Section
from opfcore.study.settings import sizes
from opfcore.study.settings.axes import ModelGrids
from opfcore.study.settings.cluster import ClusterSettings
from opfcore.study.settings.fields import AS_LIST, WHOLE, FileName, Kinds, Name
from opfcore.study.settings.forecasts import LoadSettings, ScenarioSettings, WindSettings
from opfcore.study.settings.layers import VERSION
from opfcore.study.settings.network import NetworkSettings
from opfcore.study.settings.outages import OutageSettings
from opfcore.study.settings.schedule import ScheduleSettings
from opfcore.study.settings.times import TimeSettings


class GeneratorSettings(Section):
    """What the generators can give. Default: as in the network file."""

    max_mw: SeriesSource | None = None
    """A series of greatest outputs, or a list of them. A unit with a column is in service."""
    committed: SeriesSource | None = None
    """A series of 0 and 1. A unit at 0 gives nothing and costs nothing."""
    min_output: Literal["file", "zero"] = "file"
    """`zero` lets every unit run down to nothing, for a study without a commitment."""
    fast_start: Kinds = Field(default=[])
    """Carriers, fuels, types or names of generators that can start within the step. Where one is
    not committed, it is still available from zero, at its average cost at full load."""


class ReserveSettings(ReserveRules):
    """Who takes part in balancing, at what price, and how far wind may be scheduled."""

    table: TableSource | None = None
    """A table of the units whose reserves differ from the default: who gives them, their prices
    and their limits."""


class CaseSettings(Section):
    """The sections that define a case."""

    network: NetworkSettings = NetworkSettings()
    load: LoadSettings = LoadSettings()
    wind: WindSettings = WindSettings()
    generators: GeneratorSettings = GeneratorSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    outages: OutageSettings = OutageSettings()
    costs: Costs = Costs()
    reserves: ReserveSettings = ReserveSettings()


class StudyFile(CaseSettings):
    """A study: its cases, and the models that are solved on each."""

    version: Annotated[int, Field(ge=1, le=VERSION)] = VERSION
    """The version of the study file's format."""
    extends: FileName | None = None
    """A study file, or the name of a bundled study, whose settings this one starts from."""
    cases: dict[Name, CaseSettings] = Field(
        default={"base": CaseSettings()}, min_length=1, max_length=sizes.CASES
    )
    """Cases by name. Each overrides keys of the sections from `network` to `reserves`."""
    time: TimeSettings = TimeSettings()
    models: ModelGrids = ModelGrids(sa={"gamma_line": [10, 100, 1000]})
    replicates: Annotated[int, Field(ge=1, le=sizes.REPLICATES), WHOLE] = 5
    """How often each point is solved, each time on other training scenarios."""
    scenarios: ScenarioSettings = ScenarioSettings()
    outputs: Annotated[list[Literal["flows", "prices"]], AS_LIST] = Field(default=[])
    """Optional variables of the cube and of `solve`: `flows` gives `flow_mw`, and `prices` gives
    `energy_price` and `risk_price`."""
    seed: int = Field(Settings.seed, ge=0, lt=2**63)
    """Seeds every sample."""
    solver: SolverSettings = SolverSettings()
    cluster: ClusterSettings = Field(default_factory=ClusterSettings)
