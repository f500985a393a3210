# From a plan to the structs of a network. Nothing in a plan is trusted.
#
# A run changes the structs in place. They lie close together in blocks. Each block is followed by a
# copy of itself as it was made, so the next run starts from that, with every pointer still right.

cdef enum:
    DEEPEST_FORK = 100
    FEW_STATIONS = 100  # that fit in the processor's cache
    LEAST_BLOCK = 1 << 14

cdef struct Block:
    void* allocated
    char* memory
    size_t size, room

cdef struct Workspace:
    Network* network
    Fifo blocks  # of Block
    Fifo lasting  # the blocks that a run need not find as they were made, and that have no copy
    Fifo draws, tallies, averages  # of pointers
    bint linked


cdef void save_blocks(Workspace* space) noexcept nogil:
    cdef Block block
    for block in (<Block*>space.blocks.items)[:space.blocks.tail]:
        memcpy(block.memory + block.room, block.memory, block.size)


cdef void restore_blocks(Workspace* space) noexcept nogil:
    cdef Block block
    for block in (<Block*>space.blocks.items)[:space.blocks.tail]:
        memcpy(block.memory, block.memory + block.room, block.size)


cdef void* take_from(Fifo* blocks, size_t size, int copies) except NULL:
    """Zeros that start at a line of the cache."""
    cdef Block* block = <Block*>blocks.items + blocks.tail - 1 if blocks.tail > 0 else NULL
    cdef size_t room = max(size, <size_t>LEAST_BLOCK) + LINE
    cdef char* made
    size += -size % LINE
    if block == NULL or block.size + size > block.room:
        made = <char*>calloc(copies * room + LINE, 1)
        block = <Block*>fifo.append(blocks, sizeof(Block)) if made != NULL else NULL
        if block == NULL:
            free(made)
            raise MemoryError
        block[0] = Block(made, made + -<size_t>made % LINE, 0, room)
    block.size += size
    return block.memory + block.size - size


cdef void free_blocks(Fifo* blocks) noexcept nogil:
    cdef Block block
    for block in (<Block*>blocks.items)[:blocks.tail]:
        free(block.allocated)
    fifo.close(blocks)


cdef void free_workspace(Workspace* space) noexcept nogil:
    cdef void* collector
    for collector in (<void**>space.tallies.items)[:space.tallies.tail]:
        collectors.close_tally(<collectors.Tally*>collector)
        free(collector)
    for collector in (<void**>space.averages.items)[:space.averages.tail]:
        collectors.close_time_average(<collectors.TimeAverage*>collector)
        free(collector)
    free_blocks(&space.blocks)
    free_blocks(&space.lasting)
    fifo.close(&space.draws)
    fifo.close(&space.tallies)
    fifo.close(&space.averages)


cdef Py_ssize_t index_below(Py_ssize_t index, Py_ssize_t size) except -1:
    if not 0 <= index < size:
        raise IndexError("the parts of the plan do not fit together")
    return index


cdef void* new_collector(Fifo* owner, size_t size) except NULL:
    cdef void* made = calloc(1, size)
    if made == NULL or not fifo.append_pointer(owner, made):
        free(made)
        raise MemoryError
    return made


@cython.final
@cython.internal
cdef class Linker:
    cdef Workspace* space
    cdef Network* network
    cdef const Sampler* samplers
    cdef set unused  # the numbers of the samplers, each of which serves one purpose
    cdef Step* steps
    cdef Py_ssize_t step_count
    cdef bint long_run, recording

    cdef void* take(self, Py_ssize_t count, size_t size) except NULL:
        return take_from(&self.space.blocks, index_below(count, 1 << 40) * size, 2)

    cdef void* take_lasting(self, size_t size) except NULL:
        return take_from(&self.space.lasting, size, 1)

    cdef collectors.Tally* tally(self) except? NULL:
        if not self.long_run:
            return NULL
        return <collectors.Tally*>new_collector(&self.space.tallies, sizeof(collectors.Tally))

    cdef collectors.TimeAverage* average(self) except NULL:
        cdef size_t size = sizeof(collectors.TimeAverage)
        return <collectors.TimeAverage*>new_collector(&self.space.averages, size)

    cdef const Sampler* sampler(self, Py_ssize_t number) except NULL:
        self.unused.remove(number)
        return &self.samplers[number]

    cdef int fill_draw(self, Draw* numbers, given) except -1:
        """`given` is a sampler's number, or the bytes of a list of doubles."""
        if isinstance(given, bytes):
            numbers.listed = self.doubles(given)
            numbers.next = numbers.end = numbers.listed + len(<bytes>given) // sizeof(double)
            return 0
        numbers.sampler = self.sampler(given)
        numbers.mean = numbers.sampler.inverse.mean
        if self.network.station_count > FEW_STATIONS:
            numbers.short_block = <double*>self.take_lasting(SHORT_BLOCK * sizeof(double))
        if not fifo.append_pointer(&self.space.draws, numbers):
            raise MemoryError
        return 0

    cdef Draw* draw(self, given, bint optional=False) except? NULL:
        if given is None and optional:
            return NULL
        cdef Draw* numbers = <Draw*>self.take(1, sizeof(Draw))
        self.fill_draw(numbers, given)
        return numbers

    cdef const double* doubles(self, bytes packed) except NULL:
        index_below(0, len(packed) // sizeof(double))
        return <double*>memcpy(self.take_lasting(len(packed)), <const char*>packed, len(packed))

    cdef Timetable timetable(self, tuple compiled) except *:
        cdef bytes packed = <bytes?>compiled[0]
        cdef const double* numbers = self.doubles(packed)
        cdef Py_ssize_t size = len(packed) // (2 * sizeof(double))
        cdef double repeat = compiled[1]
        index_below(0, size if repeat >= 0 else 0)
        return Timetable(numbers, numbers + size, size, repeat)

    cdef Station* station(self, index) except? NULL:
        if index is None:
            return NULL
        return &self.network.stations[index_below(index, self.network.station_count)]

    cdef Cell* row(self, index) except NULL:
        index = index_below(index, self.network.class_count)
        return self.network.cells + <Py_ssize_t>index * self.network.station_count

    cdef Step* step(self, index) except NULL:
        """Only those that are already linked, so that steps form no cycle."""
        return &self.steps[index_below(index, self.step_count)]

    cdef int link(self, plan, Py_ssize_t classes, Py_ssize_t stations, Py_ssize_t states) except -1:
        cdef Network* network = <Network*>self.take(1, sizeof(Network))
        cdef Py_ssize_t i
        self.network = self.space.network = network
        network.stations = <Station*>self.take(stations, sizeof(Station))
        network.cells = <Cell*>self.take(classes * stations, sizeof(Cell))
        network.class_totals = <ClassTotals*>self.take(classes, sizeof(ClassTotals))
        network.station_count, network.class_count, network.states = stations, classes, states
        network.capacity, network.most_alive = plan.capacity, min(plan.most_present, MOST_PRESENT)
        network.threshold, network.scale = plan.threshold, plan.scale
        network.most_entering, network.deadlock_time = plan.customers, INFINITY
        network.priority_span = plan.priority_span
        network.in_network = self.average() if self.long_run else NULL
        for i in range(stations):
            self.link_station(&network.stations[i], i, plan.stations[i])
        self.link_breakdowns(list(plan.breakdowns))
        self.link_steps(list(plan.steps), plan.turns)
        self.link_cells(plan.cells, plan.routing)
        self.link_sources(list(plan.sources))
        return 0

    cdef int link_station(self, Station* station, Py_ssize_t index, plan) except -1:
        cdef Resource* resource = &station.resource
        station.index, station.places, station.room = index, plan.places, plan.room
        station.limited = min(station.places, station.room) < INFINITY
        station.on_duty = plan.servers
        station.state_times = <double*>self.take(self.network.states, sizeof(double))
        station.breakdown = <Fate><int>FATES.index(plan.breakdown)
        resource.capacity, resource.room = capacity_of(station.on_duty), INT64_MAX
        resource.unlisted = plan.shifts is None
        if plan.shifts is not None:
            station.shifts = <Shifts*>self.take(1, sizeof(Shifts))
            station.shifts.station, station.shifts.offset = station, plan.offset
            station.shifts.timetable = self.timetable(plan.shifts)
        if plan.discipline == "sharing":
            station.sharing = <Sharing*>self.take(1, sizeof(Sharing))
            station.sharing.station, station.sharing.servers = station, station.on_duty
            resource.capacity = capacity_of(plan.sharing_limit)
        else:
            self.link_queue(station, plan)
        if self.long_run or station.shifts != NULL or station.breakdown != FINISHED_FIRST:
            self.link_collectors(station)
        station.watched = station.levels.present != NULL or self.network.states > 0
        return 0

    cdef int link_queue(self, Station* station, plan) except -1:
        cdef Resource* resource = &station.resource
        resource.discipline = <Discipline><int>QUEUE_ORDERS.index(plan.discipline)
        if resource.discipline == RANDOM:
            resource.lottery = self.sampler(plan.lottery)[0]
            index_below(0, resource.lottery.inverse.exact == NULL)
        station.preempt = <Fate><int>FATES.index(plan.preempt)
        station.shift_end = <Fate><int>FATES.index(plan.shift_end)
        resource.preempt = policy_of(station.preempt)
        if station.shifts != NULL:
            station.shifts.slotted, station.shifts.new_crew = plan.slotted, plan.new_crew
            station.shifts.capacitated = plan.capacitated
            resource.shift_end = KEEP if station.shifts.slotted else policy_of(station.shift_end)
        return 0

    cdef int link_collectors(self, Station* station) except -1:
        cdef Resource* resource = &station.resource
        cdef Levels levels = Levels(
            self.average(), self.average(), self.average(), self.average(), self.average()
        )
        station.levels = levels
        if station.sharing == NULL:
            resource.queue_length, resource.busy = levels.queue_length, levels.busy
            resource.on_duty, resource.overtime = levels.on_duty, levels.overtime
        station.wait, station.service = self.tally(), self.tally()
        station.sojourn, station.time_held = self.tally(), self.tally()
        return 0

    cdef int link_breakdowns(self, list plans) except -1:
        cdef Breakdown* breakdown = <Breakdown*>self.take(len(plans), sizeof(Breakdown))
        self.network.breakdowns, self.network.breakdown_count = breakdown, len(plans)
        for plan in plans:
            breakdown.station, breakdown.servers = self.station(int(plan.station)), plan.servers
            breakdown.uptime, breakdown.repair = self.draw(plan.uptime), self.draw(plan.repair)
            index_below(0, breakdown.station.breakdown != FINISHED_FIRST)
            breakdown += 1
        return 0

    cdef int link_steps(self, list plans, Py_ssize_t turn_count) except -1:
        cdef Py_ssize_t* turns = <Py_ssize_t*>self.take(turn_count, sizeof(Py_ssize_t))
        cdef Step* step = <Step*>self.take(len(plans), sizeof(Step))
        cdef tuple options
        cdef int i
        self.steps, depths = step, []
        for plan in plans:
            step.kind, options = STEP_KINDS.index(plan.kind), tuple(map(int, plan.options))
            if step.kind == VISIT:
                step.station = self.station(int(plan.station))
            elif step.kind != EXIT:
                step.size = 1 + index_below(len(options) - 1, 1 << 30)
                step.options = <Step*>self.take(step.size, sizeof(Step))
            for i in range(step.size):
                step.options[i] = self.step(options[i])[0]
                index_below(0, step.kind < FEWEST_WAITING or step.options[i].kind == VISIT)
            step.then = self.step(plan.then) if plan.then is not None or step.kind == FORK else NULL
            step.chance = self.draw(plan.chance, step.kind != BY_CHANCE)
            if step.kind == IN_TURN:
                step.turn = &turns[index_below(plan.turn, turn_count)]
            depth = (step.kind == FORK) + max([depths[k] for k in options], default=0)
            depths.append(index_below(depth, DEEPEST_FORK))
            step += 1
            self.step_count += 1
        return 0

    cdef int link_cells(self, plans, routing) except -1:
        """One that no customer can reach has no plan."""
        cdef Network* network = self.network
        cdef Cell* cell
        cdef Py_ssize_t i
        for i in range(network.class_count * network.station_count):
            cell = &network.cells[i]
            cell.station = &network.stations[i % network.station_count]
            cell.row, cell.second_service = cell - cell.station.index, &cell.service
            cell.eventful = self.long_run or self.recording
            place = divmod(i, network.station_count)
            cell.next, plan = self.step(routing.get(place, 0))[0], plans.get(place)
            if plan is not None:
                self.link_cell(cell, plan)
        return 0

    cdef int link_cell(self, Cell* cell, plan) except -1:
        cdef list promotions = list(plan.promotions)
        cdef bytes balking = <bytes?>plan.balking
        cdef Py_ssize_t i
        cell.priority = plan.priority
        self.fill_draw(&cell.service, plan.service)
        cell.drawn_late = is_listed(&cell.service) and cell.station.resource.discipline != BY_RANK
        if plan.second_service is not None:
            cell.second_service = self.draw(plan.second_service)
        cell.patience, cell.becomes = self.draw(plan.patience, True), self.draw(plan.becomes, True)
        cell.station.impatient |= cell.patience != NULL
        cell.renege_to = self.station(plan.renege_to)
        cell.reroute_to = self.station(plan.reroute_to)
        if balking:
            cell.balking, cell.balking_size = self.doubles(balking), len(balking) // sizeof(double)
            cell.balk_chance = self.draw(plan.balk_chance)
        if promotions:
            cell.promotions = <Promotion*>self.take(len(promotions), sizeof(Promotion))
            cell.promotion_count = len(promotions)
        for i, (number, after) in enumerate(promotions):
            cell.promotions[i] = Promotion(self.draw(after), self.row(number) + cell.station.index)
        if self.network.class_count > 1:
            cell.wait, cell.sojourn = self.tally(), self.tally()
        cell.eventful |= cell.balking_size > 0 or cell.promotion_count > 0 or cell.becomes != NULL
        return 0

    cdef int link_sources(self, list plans) except -1:
        cdef Network* network = self.network
        cdef Source* source = <Source*>self.take(len(plans), sizeof(Source))
        cdef Py_ssize_t i
        network.sources, network.source_count = source, len(plans)
        network.times_in_network = <collectors.Tally**>self.take(network.class_count, sizeof(void*))
        for i in range(network.class_count):
            network.times_in_network[i] = self.tally()
        for plan in plans:
            i = index_below(plan.customer_class, network.class_count)
            source.row, source.totals = self.row(i), &network.class_totals[i]
            source.time_in_network = network.times_in_network[i]
            source.first, source.batch = self.step(plan.first)[0], self.draw(plan.batch, True)
            source.members = index_below(plan.members, MOST_PRESENT)
            if plan.rates is None:
                source.gap = self.draw(plan.gap, source.members > 0)
            else:
                source.poisson, source.rates = self.sampler(plan.gap), self.timetable(plan.rates)
            source += 1
        return 0
