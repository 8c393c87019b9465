"""Emulators of the devices, which speak the same bytes and calls."""
