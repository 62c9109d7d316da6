"""Learned policies: networks, training, run folders and the shipped weights. The only package that uses torch."""
