"""Scenario and gains files."""
