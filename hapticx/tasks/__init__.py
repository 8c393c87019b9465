"""What the agent is to do with the object that it finds, and all that a task of one's own needs."""

from hapticx.control.arm import Arm, Steps
from hapticx.geometry.tool import Tool
from hapticx.tasks.insert import Insert
from hapticx.tasks.loosen import Loosen
from hapticx.tasks.task import Ending, Engagement, Task

__all__ = ["Arm", "Ending", "Engagement", "Insert", "Loosen", "Steps", "Task", "Tool"]
