"""Management strategy evaluation: rules tried in a closed loop (Goto et al. 2022).

Read `loop` first. Its truth is `truth` (from a fit) or `stock_model`, drawn by `conditioning`. Its
managers assess by `estimators`, `calibrated` or `shortcut`, forecast by `outlook`, and apply a
`procedure` with one of the `rules`. `simulation` runs it; `performance`, `comparison`, `grid` and
`search` judge the runs. `ices_points`, with `recruit_pairs` and the two `long_run` modules, is
ICES's EqSim, and stands alone.
"""
