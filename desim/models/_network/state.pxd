# The structs of a running network. A pointer to something optional is NULL if there is none.

from libc.stdint cimport int64_t

from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.heap cimport Heap
from desim._engine.basics.hints cimport Flag
from desim._engine.basics.pool cimport LineStart
from desim._engine.collectors.collectors cimport Tally, TimeAverage
from desim._engine.random.sources cimport Sampler
from desim._engine.scheduling.arrivals cimport Arrivals
from desim._engine.scheduling.engine cimport Engine, Kind, Member, Node
from desim._engine.scheduling.processes cimport Process
from desim._engine.scheduling.records cimport Tape
from desim._engine.scheduling.timetables cimport Spell, Timetable
from desim._engine.stations.resources cimport Request, Resource
from desim.models._network.calendar cimport Calendar
from desim.models._network.draws cimport Draw
from desim.models._queue_state cimport WaitCounts


# The order within an instant. Changes of shift come first, then the ends of services at 0, and
# the ends of patience last.
cdef enum:
    BREAKDOWNS = 1
    ARRIVALS, SLOTS, CHANGES_OF_CLASS

# What becomes of a service whose server is wanted.
cdef enum Fate:
    FINISHED_FIRST, RESUMED, RESTARTED, RESAMPLED, REROUTED, DROPPED

# The first three say where a customer goes. The others choose among their options.
cdef enum:
    EXIT, VISIT, FORK, BY_CHANCE, IN_TURN, FEWEST_WAITING, FEWEST_PRESENT

cdef enum Stage:
    QUEUING, IN_SERVICE, TO_BE_RESAMPLED, HELD, ELSEWHERE

cdef struct Step:
    int kind, size
    Station* station
    Step* then  # after the visit or the join; NULL to go by the routing of the class
    Step* options  # or the branches of a fork
    Draw* chance  # of an option's index, or of a uniform that breaks a tie
    Py_ssize_t* turn

# The outputs of the kernel take their names and their order from these three.
cdef struct VisitTotals:
    double arrivals, served, total_wait, departures, total_sojourn, queue_time, busy_time
    double delayed, answered_in_time, total_held
    double blocked, balked, abandoned, preempted, ejected

cdef struct ClassTotals:
    double entered, completed, lost, remaining, total_time_in_network

cdef struct StationTotals:
    double server_time, places_offered, deadlocked

cdef struct Promotion:
    Draw* after
    Cell* cell

# One class at one station. As in a station and a source, what every visit touches comes first.
cdef struct Cell:
    Draw service
    double priority
    Station* station
    Cell* row  # the class at the first station
    Draw* patience
    Flag eventful  # a visit may balk or change class, or is tallied or recorded
    Flag drawn_late  # the service comes from a list, which is read when it begins
    Step next
    WaitCounts waits
    VisitTotals totals
    Draw* second_service  # after a resampling or a change of class
    Draw* becomes  # the index of the class after service
    Draw* balk_chance
    const double* balking  # by the number present; NaN past what is known
    Py_ssize_t balking_size
    Promotion* promotions
    Py_ssize_t promotion_count
    Station* renege_to
    Station* reroute_to
    Tally* wait
    Tally* sojourn

# The changes of shift of a station, or its slots.
cdef struct Shifts:
    Node node
    Station* station
    Timetable timetable
    Spell spell  # that is to come
    double offset
    bint slotted, capacitated, new_crew

cdef struct Breakdown:
    Node node
    Station* station
    Draw* uptime
    Draw* repair
    double servers  # that it stops
    bint down

# All in service advance alike, so each is done when `work_done` reaches its key.
cdef struct Sharing:
    Node node
    Station* station
    Heap served
    double servers, work_done, updated

cdef struct Levels:
    TimeAverage* queue_length
    TimeAverage* busy
    TimeAverage* on_duty
    TimeAverage* overtime
    TimeAverage* present

cdef struct Station:
    LineStart index
    Py_ssize_t present
    Flag limited  # in places or in room
    Flag watched  # its changes of state are recorded
    Flag impatient, failing, seen
    Sharing* sharing
    Resource resource
    Heap blocked  # the customers at other stations who wait for a place here
    double places, room  # for all, and in the queue
    double on_duty, down, overtime  # servers
    Fate preempt, shift_end, breakdown
    Shifts* shifts
    Fifo held  # its own customers who wait for a place elsewhere
    StationTotals totals
    double* state_times
    double state_since
    Py_ssize_t state
    Levels levels
    Tally* wait
    Tally* service
    Tally* sojourn
    Tally* time_held

cdef struct Source:
    LineStart members
    ClassTotals* totals
    Tally* time_in_network
    Cell* row
    Draw* gap  # for a population, the time away
    Draw* batch
    const Sampler* poisson  # of unit exponentials, if there are `rates`
    Step first
    Arrivals moments
    Timetable rates

# The next arrival of a source, or the return of a member.
cdef struct Arrival:
    Node node
    Source* source

cdef struct Customer:
    Process process
    Request request
    Cell* cell
    Cell* row  # of its class, which may have changed since the service
    Step* then
    Source* source
    double service, entered
    double counted  # its time up to here is in the totals
    Stage stage
    Flag off_duty  # its server works overtime, beside a new crew
    Flag broken  # it is to be lost, since a piece of it was or its service was stopped for good
    Customer* parent  # of a piece
    # A plain visit touches none of these.
    Py_ssize_t pieces
    const Step* bound_for  # while it is held
    double ended, work_mark
    int64_t visit  # its number, while the network is recording
    Cell* promotion
    Node promotion_time  # last, so that the customer can be found from it

cdef struct Network:
    Engine engine
    Member member
    Calendar calendar
    Py_ssize_t present  # the pieces of one customer count once
    Py_ssize_t most_alive
    double capacity, threshold, scale
    double entered, most_entering
    bint regenerates, until_mark, recording
    Fifo freed  # the stations at which a place may have come free
    Station* stations
    Cell* cells  # classes × stations
    Source* sources
    Breakdown* breakdowns
    ClassTotals* class_totals
    Py_ssize_t station_count, class_count, source_count, breakdown_count, states
    double priority_span, deadlock_time
    int64_t order
    double checked_time
    int64_t checked_events  # that had run when the clock was first seen at `checked_time`
    TimeAverage* in_network
    Tally** times_in_network  # by class
    Tape tape  # while it is recording
    int64_t visits
    Kind customer_kind, promotion_kind, sharing_kind, arrival_kind, shift_kind, breakdown_kind
