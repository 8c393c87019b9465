# Contact between the outlines, through their distance fields.
_target_: hapticx.physics.OutlineContact
