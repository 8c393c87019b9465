"""The ``hapticx`` command."""
