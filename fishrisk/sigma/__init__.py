"""Variation among assessments of one stock: the sigma that a P* buffer needs.

Read `historical` (Ralston et al. 2011), `trajectories` and `projected` (Privitera-Johnson & Punt
2020), and `growth` (Wetzel & Hamel 2023). `intervals` gives the first two their intervals. The
other modules check a biomass history, and compare groups of stocks.
"""
