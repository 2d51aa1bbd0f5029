"""Results as text: JSON, CSV and columns for a terminal."""
