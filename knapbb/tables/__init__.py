"""What a sheet of cells means: headings, titles, totals, the long form and DataFrames."""
