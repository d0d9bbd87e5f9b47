"""The `smooth` learner."""

import relframe
from relframe_smooth.additive import Smooth


@relframe.hookimpl
def relframe_learners() -> list[type]:
    return [Smooth]
