"""Saved files: a zip of JSON and arrays, with no pickle."""
