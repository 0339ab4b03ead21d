"""All the tuning of the driven robot: safety/, navigation/ and coordination/.

No value here can make an unsafe motion pass the gate. What a motion must keep is in
safety/contracts.py. Times are in seconds. A length or speed is a function of the robot, or a share
of one of its parameters, unless it describes people.
"""

from __future__ import annotations

from ..model import Robot


def size(robot: Robot) -> float:
    """The unit of length: the radius of the body's turning circle, which is never 0 here (m)."""
    return max(robot.shape.reach + robot.shape.radius, robot.max_speed * CYCLE)


def top_speed(robot: Robot) -> float:
    return max(robot.max_speed, -robot.min_speed)


# The control cycle, and the node's own latency.
CYCLE = 0.05
REACTION = 2 * CYCLE  # from one braking check to the next
CLOCK_JITTER = 0.05  # a smaller step back of the clock is not a jump
COMPLAINT_PERIOD = 1.0  # between reports of the same bad input
LATENCY_SAMPLES, LATENCY_MEMORY = 8, 30.0
USUAL_LATENCY = 0.08  # which every lead allows for already
DELIVERY = 1.3  # latency over the time to send, since the tracker shares the computer
LONGEST_LATENCY = 1.0  # a tracker gives up on a planner that is silent for longer

# Matching the measured robot to its trajectory.
REST = 0.05  # of the greatest speed or turn rate: a lower measured rate is noise
SET_OFF = 0.02  # of the stray distance and angle: the least movement that counts
ON_TIME = 0.12  # of them: within this, no lag is sought
ON_PATH = 0.4  # of them: within this, a robot can take up a motion
LONGEST_LAG = 1.5
SETTLING = 1.0  # after its trajectory's end, for a late robot to come to rest
PREDICTION_STEP = 0.08
RATE_EXCESS = 0.25  # of a greatest rate: by how much odometry may be outside the limits

# Time scaling.
RUN = 0.6  # with stop_in_sight, for how long a trajectory drives on before its stop
EASING = 0.3  # over which the speed is changed evenly
RENEWAL = 0.22  # a stop is put off this long before it would begin
WORTH_RENEWING = 0.3  # of the path's own time: the least for which a moving robot's stop is moved
HORIZON_MARGIN = 0.03  # of that time, short of a horizon that is known only by samples
SEARCH_STRIDE = 0.1  # the first step of a search along a path
PAUSE = 1.0  # for which a waiting robot is expected to go on waiting
STALL, STALLED_SCALE = 0.7, 0.1  # after this long below this time scale, it plans for a view

# Replanning.
NOISE_MARGINS = (1.0, 0.4, 0.0)  # shares of noise_margin, tried in turn
SOFT_MARGIN = 2.0  # times it: what every plan keeps where there is room, as a soft constraint
WORN_MARGIN = 0.75  # of it: a plan that keeps less gives way to one that is no slower
LEAD_FACTOR = 1.5  # the splice is this many times the last solve's length ahead
TRANSIT = 0.05  # for a plan to be verified and to reach the tracker
EARLY_FACTOR = 4.0  # a plan that is ready this many leads before its splice is made again
LEAST_GAIN = 0.5  # no plan is changed to save less
IDLE_FACTOR = 10.0  # the search for quicker plans rests this many times as long as it works
REJECTIONS = 3  # of solved plans in a row, before that is called a timeout
LONGEST_RETRY = 32  # retry periods
QUERIES, QUERY_TRIES = 16, 5
STREAM_PERIOD, STREAM_STEP = 0.5, 1.0  # goals that are nearer in time and place (m) are one target
WRONG_GEAR = 0.25  # of top speed: a robot that is faster than this against its path stops first
BLOCKED_EDGE_COST = 1e4  # m, for the rest of a goal: an edge that was blocked is the last resort
HEADING_ERROR = 0.05  # of localisation, by which far returns may be put on the goal (rad)
TURN_ONLY = 0.95  # of the arrival distance: a goal within this needs only its heading

# Easing off after the wheels have slid.
SLIP_WINDOW, SLIP_MEMORY = 0.5, 10.0
USUAL_SLIP, LEAST_SLIP = 0.15, 0.2  # along the body: of the speed, and in m/s
LEAST_SIDE_SLIP = 0.07  # m/s
USUAL_CREEP = 0.1  # m sideways in a radian of turning
EASED_SHARE = 0.6  # of each acceleration

# Steps of the solver, which unlike its time are the same on every machine.
REPAIR_STEPS = 25  # enough to shift a plan, and too few to search for another
BRIEF_STEPS = 40  # where the next scan would not bear out a long search
TRIAL_STEPS = 100  # for an attempt that has an easier one behind it
REFERENCE_STEPS = 150
OPTIONAL_STEPS = 200  # for a plan that the robot can do without
ROADMAP_STEPS, TRAFFIC_STEPS = 40, 300  # for each vehicle in traffic, on the roadmap and off it

# People. These lengths (m) and speeds (m/s) are theirs, whatever the robot's size.
WARINESS = 2.0  # for how long a plan must allow for a person's velocity uncertainty
NEW_PLAN_WARINESS, PLANNED_WARINESS = 1.2 * WARINESS, 1.3 * WARINESS  # so that a new plan lasts
SOFT_CLEARANCE = 0.35  # beyond the clearance, from all that stands: it may be a person
PERSONAL_SPACE = 1.0
CROWD, CROWD_RANGE = 2, 4.0  # so many walkers, so near, are a crowd
STANDING_ROOM = 0.6  # what is this near to the body at its goal may be a person who stands there
ROOM_TO_PASS = 0.8  # for a person, between the robot and anything else
ELBOW_ROOM = 0.2  # that a reference path keeps from what is sensed, where it can
LEAD = 0.7  # a plan keeps clear of where a walker is this much later too, so as to pass behind
DETOUR = 3.0  # a plan round people may take this much longer than the reference path
LOITERING = 0.5  # someone slower is gone round rather than waited for
POSITION_UNCERTAINTY, LEAST_VELOCITY_UNCERTAINTY = 0.04, 0.1

# The speed limit near people.
HOLD = 0.15  # for which a robot under that limit is committed, before its stop
GENTLE_BRAKING = 0.9  # of its own, which the limit reckons on
# Of their velocity: what a walker is taken to keep, however they turn. The first of each pair is
# for one ahead, and the second for one behind. The pairs are with no trust, and with full trust.
KEPT_COURSE = (0.15, 0.35), (0.3, 0.6)
SETTING_OFF = 0.7  # the speed that someone who stands or dawdles may reach at once (m/s)
PASSING_SPEED = 0.3  # that is always allowed beside what stands (m/s)
HELD_SCALE = 0.5  # below which people count as holding the robot up
LEAST_SCALE = 0.02  # below which it stands
ESCAPE = 0.15  # kept beyond the gap at which a robot may not move at all (m)
EASY_SCALE = 0.8  # of its time scale: a limit above this can wait for a new plan's splice

# A sharp turn changes a walker's velocity by this much (m/s), in this time. Courses are trusted in
# full while turns are this rare (1/s, for each walker), and not at all from twice that.
SURPRISE, SURPRISE_TIME, RARE_SURPRISES, SURPRISE_MEMORY = 0.8, 0.5, 0.02, 30.0

# Evasion. Costs are in seconds.
ROLLOUT_STEP, ROLLOUT_STEPS = 0.15, 22
DRIVEN_STEPS = 3  # before the stop, unless a new move comes
MOVE_TRIES = 8  # of the best moves, that are put to the gate; in a recovery too
CONTACT_COST = 40.0  # with what stands, or may stop dead
# Of meeting a predicted course, and for each m/s at which the robot then drives at the person.
TOUCHING_COSTS, ERRATIC_COSTS = (40.0, 240.0), (6.0, 80.0)
COST_DECAY = 2.0  # the time in which that falls by e, since there will be other moves
HURRYING_COST = 0.5  # of each metre that is gained by breaking the speed limit
BRUSHING_COST = 0.8  # of a second at full speed with no soft clearance left
SQUEEZING_COST = 1.5  # of each second with no room to pass it, among people who keep turning
BOXED_IN_COST = 3.0  # of standing where the body has no room to turn
OFF_PATH_COST = 1.1  # a metre off the reference path, in metres on it
LOOKAHEAD = 1.0  # the time ahead on the reference path that is steered for

# Recovery.
RECOVERY_RANGE = 4.0  # in sizes: a move that goes farther is no recovery, but a short cut
RECOVERY_MARGIN = 1.2  # times the gap that the gate needs, so that noise does not stop it at once
LOOKS = 3  # turns to look from one place, before it plans round what it cannot see
UNCONFIRMED = 2.0  # a return that has not been seen for this long is worth going to look at
VIEWING_DISTANCE = 1.2  # from which a camera sees the floor (m)
LOST_GAP_COST = 20.0  # seconds that are worth driving to keep the whole clearance

# Blockages.
DOOR_GAP = 0.7  # short of what shuts its way: in reach of a door's sensor, and not of its leaf (m)
APPROACH_PERIOD = 5.0  # between searches for a place to wait that is nearer

# Docking. A dock's tolerance does not grow with the robot, so these are in m, rad and m/s.
DOCK_DISTANCE, DOCK_ANGLE = 0.01, 0.02
ON_DOCK_PATH = 2 * DOCK_DISTANCE, 2 * DOCK_ANGLE  # errors that noise and tracking explain
DOCK_AIM = 0.55  # of those, for the measured error: the rest is left to the measurement's own
DOCK_SPEED, DOCK_LAST_SPEED = 0.18, 0.06
DOCK_STANDOFF = 0.025  # short of the dock, where it stands and measures before the last move
DOCK_TRIES = 5  # after the first
DOCK_WINDOW = 3.0  # over which a stream of poses is averaged
DOCK_LOOK = 0.4  # for which it stands and measures before a move
DOCK_LAST_LOOKS = 1.0, 6.0  # the same in the dock: at least, and at most for noisy measurements
DOCK_EASING, DOCK_STEP = 0.7, 0.025  # as the tracker takes up a step of localisation, at most

# Fleets and peers.
PATIENCE = 6  # retry periods of waiting before a way round is sought; twice as many each time
PEER_PATIENCE = 4  # retry periods for which a peer is left to give way
DEADLOCK = 12  # retry periods in a ring of waits, or without authority, before a plan is given up
AUTHORITY = 0.8  # of its plan, beyond its delay and its stop: what a robot is committed to
PEER_REPEAT = 0.25  # between reports to peers of how far the robot has come
PEER_NOTICE = 1.2  # for a peer to hear a report, and to answer it or to stop
PEER_SILENCE = 2.0  # after which a peer holds its floor, and is gone round
STANDOFF = 0.5  # of its size, beyond the gap: how far short of another's path a robot waits
COURTESY = 0.3  # by which the other must be earlier, for a wait that is only such a standoff
DELAY_GRAIN = 0.25  # expected delays are multiples of this, so that a motion has few waits
HELD_LONGER = 2.0  # a held robot is expected to stay for this many times as long again
STUCK, DOUBLING = 2, 8  # failures in a row before a joint plan, and before twice the steps
