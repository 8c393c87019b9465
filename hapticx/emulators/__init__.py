"""Emulators of the Gen3 and the force sensors, which speak the devices' own protocols.

They run in the bridge's process and environment, so of hapticx they import only the bridge.
"""
