from tests.grid.conftest import edited, read  # noqa: F401
