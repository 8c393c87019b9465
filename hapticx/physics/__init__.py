"""Quasi-static mechanics: potentials, their equilibria, and motion along them."""

from hapticx.physics.barrier import ContactSettings
from hapticx.physics.contact import OutlineContact, PointCloudContact
from hapticx.physics.friction import Friction
from hapticx.physics.manifold import (
    haptic_distance,
    haptic_metric,
    is_haptic_obstacle,
    manifold_velocity,
)
from hapticx.physics.potential import Impedance, Potential
from hapticx.physics.results import Equilibrium, Rollout, Status
from hapticx.physics.solve import equilibrium, rollout

__all__ = [
    "ContactSettings",
    "Equilibrium",
    "Friction",
    "Impedance",
    "OutlineContact",
    "PointCloudContact",
    "Potential",
    "Rollout",
    "Status",
    "equilibrium",
    "haptic_distance",
    "haptic_metric",
    "is_haptic_obstacle",
    "manifold_velocity",
    "rollout",
]
