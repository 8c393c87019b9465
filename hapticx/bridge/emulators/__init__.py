"""An alias, for programs that import from here. The emulators are in ``hapticx.emulators``."""
