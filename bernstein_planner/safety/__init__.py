"""The safety filter between every behaviour and the wheels. See docs/guarantee.md.

Beside certify/ and the sensors, the promise for the driven robot rests on this folder:

    contracts.py   what each kind of motion must keep, and the proof that a motion does
    commitment.py  a motion that has passed that proof
    gate.py        the only code that commits to one, and its check at every cycle
    tracking.py    the measured robot, and its braking check
    stops.py       the choice of a stop
    snapshot.py    the world at one instant, with free_space.py and overlap.py
    horizons.py    how far along a path to commit, which is verified like any other proposal
"""
