"""The state-space assessment model of Nielsen & Berg (2014), as SAM has it.

Read `data` and `config`, then `terms` (the equations), `quantities`, `fit` and `forecast`.
`residuals`, `retrospective` and `choose` judge a fit. The other modules check a configuration, lay
out its parameters and search for them. `kernels` only makes `terms` quick, and knows no fish.
"""
