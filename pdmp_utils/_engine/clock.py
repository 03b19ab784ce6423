"""All that a run must remember between two steps, so that pausing does not change its path.

A flight starts at each event: a bounce or a refreshment. Times called s count from there.
"""

# A run's status. The last five are failures, which `failures.explain` puts into words.
RUNNING, FINISHED, BAD_GRADIENT, BAD_VELOCITY, BAD_SHAPE, ENDLESS, IDLE = range(7)


class Clock:
    """`jit.zeroed` makes these fields a numpy record, which the loop changes in place."""

    # The settings, which never change.
    bound: float  # the user's bound on the rate at unit speed, or 0 if the target finds its own
    adaptive: bool  # whether the envelope is only an estimate, to be redone if it is violated
    refresh_rate: float  # refreshments in a unit of time
    duration: float  # the budget in time, or infinity
    max_gradients: float  # the budget in gradients, or infinity
    max_refreshes: int  # the budget when only draws are recorded, or 0 to record every event
    thin: int  # refreshments for each draw

    # Times from the start of the run.
    time: float  # when this flight began
    next_refresh: float  # when the next refreshment is due

    # Times from the start of this flight.
    s: float  # now
    s_refresh: float  # when the next refreshment is due
    s_end: float  # when the run ends

    # The envelope over the rate is a + b (s - s_opens), until s_closes.
    a: float  # its height as it opens
    b: float  # its slope
    s_opens: float  # the start of the stretch of flight that it covers
    s_closes: float  # the end of that stretch
    redo: bool  # whether the last envelope was violated, so that its stretch is flown again

    # Counts so far.
    gradients: int  # evaluations of the gradient or its estimate
    bounces: int  # proposals that were accepted
    refreshes: int  # velocities drawn afresh
    violations: int  # proposals at which the rate was above the envelope
    idle_refreshes: int  # refreshments since a gradient was last spent
    rows: int  # events in the record

    # What the loop and its driver tell each other.
    at_event: bool  # whether an event has happened, and the next flight has yet to start
    steps_to_pause: int  # how many more steps the loop may take before it returns
    status: int  # one of the values above
