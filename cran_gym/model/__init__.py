"""The physics of the network: layout, fading, traffic, rates, power and queues.

`simulator.Simulator` joins the parts. Shapes use B envs, K RRHs of M antennas each, and I UEs of N antennas each.
Channels are divided by the amplitude of the receiver's noise, so the noise has a power of 1.
"""
