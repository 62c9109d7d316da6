"""Where runs are computed. Wherever that is, `runs.simulate` computes them, so the results are the same.

- `jobs`: the unit of work, and the loop that hands jobs out.
- `here`: in the command's own process.
- `processes`: in local worker processes. `inside` is the code that runs in one.
- `cluster`: on a Dask cluster, each of whose threads has such a worker process.
- `progress`: telling the user how far the work is.
"""
