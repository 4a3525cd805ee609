"""From a stock and a risk to catch limits.

Read `buffers` (the P* buffer), `rules` (from OFL to ABC to ACL), `years` (a rule applied year by
year) and `specifications`. The other methods stand alone: `pascl` with `pascl_draws` and
`exceedance` (Shertzer et al. 2010), `ensemble`, `decision`, `rebuilding`, and the conventions of
two councils in `pacific` and `north_pacific`.
"""
