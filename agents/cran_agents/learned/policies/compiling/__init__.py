"""Running a network's layers in one compiled call, without a second copy of the network.

`tracing` runs the network's own NumPy code once on stand-ins for its arrays, and so records it as a `Program`.
`programs` has the kernel that carries out any such program.
"""
