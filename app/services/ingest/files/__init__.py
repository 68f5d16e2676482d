"""Imports of whole files."""
