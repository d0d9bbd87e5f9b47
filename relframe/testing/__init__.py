"""The conformance kit: named checks that every engine, learner and layout should pass.

::

    @relframe.testing.parametrize_with_checks([Kde()])
    def test_conformance(check):
        check()
"""

from relframe.testing.kit import checks, parametrize_with_checks

__all__ = ["checks", "parametrize_with_checks"]
