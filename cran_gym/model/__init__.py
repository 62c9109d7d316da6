"""The physics: layout, fading, traffic, rates, power and queues."""
