"""Statistics, tables and charts that compare the runs."""
