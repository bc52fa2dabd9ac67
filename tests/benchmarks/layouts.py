"""The links of the networks that are timed."""


def ladder(nodes):
    """The links of a grid of two rows, between the corners 0 and nodes - 1."""
    return [(i, i + 1) for i in range(0, nodes, 2)] + [(i, i + 2) for i in range(nodes - 2)]


def grid(side):
    across = [(i, i + 1) for i in range(side**2) if (i + 1) % side]
    return across + [(i, i + side) for i in range(side**2 - side)]
