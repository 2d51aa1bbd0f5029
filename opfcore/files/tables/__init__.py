"""Tables from CSV, Parquet, workbooks and DataFrames, as people save them."""
