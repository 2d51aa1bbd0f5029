"""How a reader accounts for every attribute in another tool's schema.

An attribute is honoured, or is harmless for a stated reason, or is named in a warning when it is
not at its default. Tests hold these accounts against the schema of the tool that is installed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Account:
    """The attributes of one kind of component, as names with blanks between them."""

    honoured: str = ""
    harmless: Mapping[str, str] = field(default_factory=dict)  # by the reason
    warned: Mapping[str, str] = field(default_factory=dict)  # by the warning's words for them

    @property
    def attributes(self) -> list[str]:
        lists = (self.honoured, *self.harmless.values(), *self.warned.values())
        return [name for names in lists for name in names.split()]

    def unknown(self, attributes: Iterable[str]) -> list[str]:
        """Those of these attributes that are in no list."""
        known = set(self.attributes)
        return [name for name in attributes if name not in known]
