"""What a network is, and what was measured on it.

A `network.Network` has `paths` (its pairs, by position), `links`, `labels` on its nodes, and the
`routing` that says which links each path crosses. `build` makes one from a topology or from listed
`routes`. `measurements` is a table of probes; `epochs` cuts it into rounds over a network's paths,
and `roundtrips` joins the two ways of a pair. `budget` reads a count or a share of the paths,
`geography` gives distances, and `lookup` finds paths in sorted tables.
"""
