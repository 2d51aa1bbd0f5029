"""The workflow behind `opfcore run`, and the process in which `opfcore.run` runs it."""
