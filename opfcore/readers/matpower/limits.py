"""How much a case file may ask of the reader."""

MAX_FILE_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20  # of a compressed .mat file
MAX_ROWS = 500_000  # of one table
MAX_COST_POINTS = 1_000
MAX_NESTING = 40
MAX_ARRAY_NUMBERS = 16_000_000
MAX_COMPUTED_NUMBERS = 64_000_000
MAX_STEPS = 1_500_000  # plain rows, comment lines and operands


class Refusal(Exception):
    """Why a statement or a value cannot be used. The caller adds the file and the place."""


class Budget:
    """Counts work before it is done, so that no file takes endless time or memory."""

    def __init__(self) -> None:
        self._steps = self._numbers = 0

    def step(self, count: int = 1) -> None:
        self._steps += count
        if self._steps > MAX_STEPS:
            raise Refusal(f"the file is past the limit of {MAX_STEPS:,} rows and terms")

    def allocate(self, rows: float, columns: float = 1) -> None:
        if not max(rows, columns, rows * columns) <= MAX_ARRAY_NUMBERS:
            raise Refusal(f"this array is past the limit of {MAX_ARRAY_NUMBERS:,} numbers")
        self._numbers += int(rows * columns)
        if self._numbers > MAX_COMPUTED_NUMBERS:
            raise Refusal(f"the file is past the limit of {MAX_COMPUTED_NUMBERS:,} numbers in all")
