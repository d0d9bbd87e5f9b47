"""The idea alone: any global engine + LASER(x) = an engine tailored to x.

`contract.protocols` says what an engine is, `relevance` what a LASER is, and `converter` how one is
fed to the other. The models of relevance are in `relframe.models`.
"""
