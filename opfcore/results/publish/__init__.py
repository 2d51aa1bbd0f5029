"""Writing the tables, the figures and the report beside a cube."""
