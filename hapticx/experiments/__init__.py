"""Trials and their scores."""
