"""Reads a file of orders as it was meant, or refuses it: rows, then columns, then orders."""
