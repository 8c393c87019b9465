# Identify a screw, and loosen it if the tool fits.
_target_: hapticx.tasks.Loosen
