"""Finds the cheapest design under single faults, and proves that no other is cheaper.

Start reading at `solver`. Without ties, dynamic programming over the tree does it (`tree`). With ties, `feeders` splits
the network into mixed-integer programmes, and `integer` solves each. Their constraints come from `feeder_model`, for
who clears a fault, and from `dead_zones`, for who stays out after switching. `programme` hands them to HiGHS. Both
methods share `states`, `values`, and `series` for what may follow what on a path. `index_objective` has them minimise
an index, such as SAIDI, and then the cost.

A *criterion* is the objective or one of the limits; each is a sum over faults and devices. A *dead zone* is the part of
a feeder that stays cut off with a fault once the nearest operable devices around it are open. As in HiGHS, a *column*
is a variable and a *row* is a constraint.
"""
