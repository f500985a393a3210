# cython: cdivision=True
# distutils: extra_compile_args = -fno-strict-aliasing -ffp-contract=off
"""The README's M/M/1, with each generator written out as a state machine on the engine's structs.

It keeps the same statistics and makes the same checks as the Python model, and gives its bits.
"""

import desim

from desim._core cimport Resource, Sampler, Simulation
from desim._engine cimport running
from desim._engine.random cimport sources
from desim._engine.scheduling cimport processes
from desim._engine.scheduling.engine cimport (Engine, Kind, Node, drop_struct,
                                              new_struct)
from desim._engine.scheduling.waits cimport FINISHED, RUNNING
from desim._engine.stations cimport requests, resources


# What the two generators close over.
cdef struct Model:
    sources.Sampler interarrival, service
    resources.Resource* server
    Kind customer, arrivals

# The frames. `step` says at which yield one is suspended.
cdef struct Arrivals:
    processes.Process process
    Model* model
    int step

cdef struct Customer:
    processes.Process process
    Model* model
    int step
    resources.Request request


cdef int refuse_delay(double delay) except -1 with gil:
    raise ValueError(f"delay must be zero or more, got {delay}")


cdef int refuse_interrupt() except -1 with gil:
    raise RuntimeError("nothing in this model interrupts")


cdef inline int sleep(Engine* engine, processes.Process* process, double delay) except -1 nogil:
    if not delay >= 0:
        return refuse_delay(delay)
    return 0 if processes.sleep(engine, process, delay) else refuse_interrupt()


cdef inline bint resume(Engine* engine, processes.Process* process) noexcept nogil:
    if not processes.may_resume(process):
        return False
    processes.forget_wait(engine, process)
    engine.current, process.node.state = &process.node, RUNNING
    return True


cdef int run_customer(Engine* engine, Node* node) except -1 nogil:
    cdef Customer* self = <Customer*>node
    if not resume(engine, &self.process):
        return 0
    if self.step == 0:
        # with server.request() as request: yield request
        requests.open_request(engine, &self.request, self.model.server)
        requests.ask(engine, &self.request)
        self.step = 1
        if processes.wait_for(engine, &self.process, &self.request.wait):
            engine.current = NULL
            return 0
    if self.step == 1:
        # yield service()
        self.step = 2
        sleep(engine, &self.process, sources.sample(&self.model.service))
    else:
        requests.release(engine, &self.request)
        processes.retire(engine, &self.process, FINISHED)
        processes.close_process(&self.process)
        drop_struct(engine, self, sizeof(Customer))
    engine.current = NULL
    return 0


cdef int run_arrivals(Engine* engine, Node* node) except -1 nogil:
    cdef Arrivals* self = <Arrivals*>node
    cdef Customer* customer
    if not resume(engine, &self.process):
        return 0
    if self.step == 1:
        # sim.start(customer())
        customer = <Customer*>new_struct(engine, sizeof(Customer))
        if customer != NULL:
            customer.model, customer.process.node.kind = self.model, &self.model.customer
            processes.launch(engine, &customer.process, 0)
    # yield interarrival()
    self.step = 1
    sleep(engine, &self.process, sources.sample(&self.model.interarrival))
    engine.current = NULL
    return 0


def mm1(Simulation sim not None, double horizon=1000, bint keep_the_gil=True):
    """Without the GIL it runs on the engine's own loop, and `sim.now` does not follow."""
    cdef Sampler interarrival = sim.stream("arrivals").sampler(desim.Exponential(mean=10))
    cdef Sampler service = sim.stream("service").sampler(desim.Exponential(mean=9))
    cdef Resource server = desim.Resource(sim, "server", capacity=1)
    cdef Engine* engine = &sim._engine
    cdef Model* model = <Model*>new_struct(engine, sizeof(Model))
    cdef Arrivals* arrivals = <Arrivals*>new_struct(engine, sizeof(Arrivals))
    if model == NULL or arrivals == NULL:
        raise MemoryError
    # The structs borrow from the samplers, so the simulation keeps them.
    (<object>sim).samplers = interarrival, service
    model.interarrival, model.service = interarrival._struct, service._struct
    model.server = &server._struct
    model.customer.fire, model.arrivals.fire = run_customer, run_arrivals
    arrivals.model, arrivals.process.node.kind = model, &model.arrivals
    processes.launch(engine, &arrivals.process, 0)
    if keep_the_gil:
        sim.run(until=horizon)
    else:
        with nogil:
            running.run(engine, horizon)
    return {"wait": server.wait.mean, "queue": server.queue_length.mean}
