"""The three plugin hooks, through which a plugin registers its engines, learners and layouts."""

from collections.abc import Sequence

import pluggy

PROJECT = "relframe"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def relframe_engines() -> Sequence[type]:
    """Return the engine classes that this plugin offers."""
    return ()


@hookspec
def relframe_learners() -> Sequence[type]:
    """Return the learner classes that this plugin offers."""
    return ()


@hookspec
def relframe_layouts() -> Sequence[type]:
    """Return the layout classes that this plugin offers, each of which knows one tool's tables."""
    return ()
