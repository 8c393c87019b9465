"""The real-time process between an agent and an arm. It imports nothing else of hapticx."""
