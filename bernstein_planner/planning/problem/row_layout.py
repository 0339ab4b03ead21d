"""How a linearised constraint is written down.

A row holds one constraint's gradient by a piece's unknowns and the next joint's pose and time,
then its value. Equalities want 0, inequalities at least 0. Values are in the problem's own
`Units`, so that nothing depends on the robot's size.
"""

from __future__ import annotations

from typing import NamedTuple

from .chain import WIDTH

NEXT = WIDTH  # the next joint's X, Y, HEADING and CLOCK follow the piece's own unknowns
VALUE, PIECE, KIND = WIDTH + 4, WIDTH + 5, WIDTH + 6
ACROSS = WIDTH + 7  # if 1, the row's rates are those that begin the piece before and end the next
ROW = WIDTH + 8
DYNAMICS, LIMIT, COLLISION, SOFT = range(4)  # kinds of row


class Units(NamedTuple):
    length: float
    time: float
    turn_rate: float  # the usual one, for the terms that smooth the ride
    comfort: float  # a factor on those terms, which are all there is when the duration is given
