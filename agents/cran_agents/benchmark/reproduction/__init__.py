"""`cran-gym reproduce`: the paper's experiments, and a verdict on each of its claims.

experiments    the plans to run, with the extra agents of `rivals`
measurements   their rows, as curves of means and bootstrap draws
claims         each claim as comparisons on those curves; `theory` has Theorem 1, with p* from `least_power`
complexity     the time against the network's size, and the critical path of the parallel units
verdicts       from comparisons to "holds" or "does not hold"
report         the table of claims, with the pictures of `figures`
designs        how `cran-gym report` recognises a finished folder
"""
