"""The `smooth` learner, which is an additive model with jumps and interactions."""

import relframe
from relframe_smooth.additive import Smooth


@relframe.hookimpl
def relframe_learners() -> list[type]:
    return [Smooth]
