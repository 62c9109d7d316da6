"""A program that reads a workbook, a Parquet file or a map with the extra `data`, and prints its rows as JSON.

The libraries are compiled, and can crash or fill the memory on a damaged file. So `packed` runs this package in a
process of its own. It imports nothing from cran_gym, to start quickly.
"""
