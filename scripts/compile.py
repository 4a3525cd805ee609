"""Compile the assessment's kernels for this machine, so that no user's first fit has to."""

import fishrisk as fr

folder = fr.example("lowestoft")
fit = fr.assess(fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg"))
fr.condition(fit, replicates=1, years=2)
