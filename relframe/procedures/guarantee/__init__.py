"""Finite-sample control of the FDR, however wrong the engine and the learner are.

Under a known null, `fdr.cross_weighting` weights BH. With `decoys` or controls, a model that
cannot see which scores are real ranks the cases (`ranking`). The decoys that rank high then
estimate how many nulls do (`seqstep`).

Barber and Candès (2015), "Controlling the false discovery rate via knockoffs", Annals of Statistics
43, 2055–2085.
"""
