"""The record of one finding."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from opfcore.findings.wording import printable

Level = Literal["alert", "warning", "note"]
LEVELS: tuple[Level, ...] = ("alert", "warning", "note")
_ONLY_CASE = "base"  # the name that a study without `cases` gives to its case


@dataclass(frozen=True)
class Finding:
    """Something that a user must know before trusting an answer. `str` gives it in words.

    Attributes:
        kind: What was found, such as `shortfall`. Programs should go by this and by `figures`,
            since the wording may change.
        level: `alert` if the answer should not be run as it is, `warning` if it needs a look, and
            `note` for what is only good to know.
        headline: The finding in a few words.
        detail: Its figures, in sentences.
        advice: What to do about it. It may be empty.
        figures: The figures by name. One that is not known is left out.
        case: The case of the study.
        model: The model that the figures are of. It is empty where they hold for every model,
            and in the findings of a single point.
        other_models: The models that have the same kind of finding, with figures of their own.
    """

    kind: str
    level: Level
    headline: str
    detail: str = ""
    advice: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    case: str = ""
    model: str = ""
    other_models: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        known = {
            name: value
            for name, value in self.figures.items()
            if value is not None and not (isinstance(value, float) and not math.isfinite(value))
        }
        object.__setattr__(self, "figures", known)

    @property
    def subject(self) -> str:
        """The case and the model that it is about, such as `winter, risk`. It may be empty."""
        return ", ".join(filter(None, (self.case * (self.case != _ONLY_CASE), self.model)))

    @property
    def explanation(self) -> str:
        """All that follows the headline: the detail, the other models and the advice."""
        others = ", ".join(self.other_models)
        parts = self.detail, others and f"The same is found for {others}.", self.advice
        return " ".join(filter(None, parts))

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, which JSON can hold."""
        return asdict(self) | {"other_models": list(self.other_models)}

    def __str__(self) -> str:
        subject = f" ({self.subject})" * bool(self.subject)
        return printable(f"{self.level}{subject}: {self.headline}. {self.explanation}".rstrip())
