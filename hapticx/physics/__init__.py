"""Quasi-static mechanics: potentials, their equilibria, and motion along them."""

from hapticx.geometry.field import DistanceFields
from hapticx.geometry.superquadric import Superquadric
from hapticx.physics.barrier import Barrier, ContactSettings
from hapticx.physics.contact import OutlineContact, PointCloudContact
from hapticx.physics.friction import Friction
from hapticx.physics.manifold import (
    haptic_distance,
    haptic_metric,
    is_haptic_obstacle,
    manifold_velocity,
)
from hapticx.physics.potential import Impedance, Potential, Touches
from hapticx.physics.results import Equilibrium, Rollout, Status
from hapticx.physics.solid_contact import SolidContact, contact_between
from hapticx.physics.solve import equilibrium, rollout
from hapticx.physics.superquadrics import superquadric_contact

__all__ = [
    "Barrier",
    "ContactSettings",
    "DistanceFields",
    "Equilibrium",
    "Friction",
    "Impedance",
    "OutlineContact",
    "PointCloudContact",
    "Potential",
    "Rollout",
    "SolidContact",
    "Status",
    "Superquadric",
    "Touches",
    "contact_between",
    "equilibrium",
    "haptic_distance",
    "haptic_metric",
    "is_haptic_obstacle",
    "manifold_velocity",
    "rollout",
    "superquadric_contact",
]
