# The paper's model: the tool's points against a superquadric.
_target_: hapticx.physics.superquadric_contact
