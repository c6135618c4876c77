"""Compares a fresh simulation with the committed results, for `snakemake verify`."""
