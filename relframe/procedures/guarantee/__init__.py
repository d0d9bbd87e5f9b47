"""Finite-sample control of the FDR for any engine, by a competition with decoys.

A model that cannot see which scores are real ranks the cases. The decoys that rank high then
estimate how many nulls do. `decoys` and `masking` are the sources of decoys, `ranking` orders the
scores, and `seqstep` selects.

Barber and Candès (2015), "Controlling the false discovery rate via knockoffs", Annals of Statistics
43, 2055–2085.
Lei and Fithian (2018), "AdaPT: an interactive procedure for multiple testing with side
information", JRSS B 80, 649–679.
"""
