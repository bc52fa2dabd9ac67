"""A plain simulator of one standby of trains, one history at a time. It shares nothing with the library."""

import math


def history(rng, trains, *, active, crews, success, horizon):
    """The time of the first outage, the time spent down and the number of outages, up to `horizon`.

    Each train is a list of parts in series, and each part is a pair of functions that draw a life and a
    repair. Spares wait cold.
    """
    parts = [(t, part) for t, train in enumerate(trains) for part in train]
    left = [part[0](rng) for _, part in parts]
    state = ["up"] * len(parts)
    working, queue = set(range(active)), []
    now, first, down_time, outages = 0.0, math.inf, 0.0, 0

    def is_up(train):
        return all(state[j] == "up" for j, (t, _) in enumerate(parts) if t == train)

    while True:
        waiting = [t for t in range(len(trains)) if t not in working and is_up(t)]
        running = [j for j, (t, _) in enumerate(parts) if state[j] != "queued" and t not in waiting]
        j = min(running, key=left.__getitem__)
        step, was_down = min(left[j], horizon - now), len(working) < active
        now, down_time = now + step, down_time + step * was_down
        if step < left[j]:
            return first, down_time, outages
        for k in running:
            left[k] -= step
        train, (life, _) = parts[j]
        if state[j] == "up":
            state[j] = "queued"
            queue.append(j)
            if train in working:
                working.remove(train)
                if waiting and rng.random() < success:
                    working.add(waiting[0])
        else:
            state[j], left[j] = "up", life(rng)
            if is_up(train) and len(working) < active:
                working.add(train)
        if queue and state.count("repair") < crews:
            k = queue.pop(0)
            state[k], left[k] = "repair", parts[k][1][1](rng)
        if len(working) < active and not was_down:
            first, outages = min(first, now), outages + 1
