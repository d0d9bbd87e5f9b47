"""The core method: a global engine, fitted to a sample reweighted for x, is tailored to x.

That sample is called LASER(x). `contract.protocols` says what an engine is, `relevance` what a
LASER is, and `converter` how one is fed to the other. The models of relevance are in
`relframe.models`.
"""
