"""Random programs that also use every kind of request and wait, for what must always hold."""

import gc
import math

import pytest
from random_programs import Program

import desim


class Elaborate(Program):
    def __init__(self, seed, unit=1):
        self.requests = []
        super().__init__(seed, tangled=True, unit=unit)

    def make_resource(self, name):
        capacity = self.random.choice([1, 2, 3])
        if self.random.random() < 0.5:
            resource = super().make_resource(name)
        else:
            resource = desim.Resource(self.sim, name, capacity, numbered=True, waiting_room=2)
        resource.when_full = self.random.choice(["refuse", "push_out"])
        return resource

    def ask(self, rng):
        options = {"priority": rng.randint(0, 2), "timeout": self.patience(rng)}
        if rng.random() < 0.3:
            some = rng.sample(self.resources, rng.randint(1, len(self.resources)))
            ask = rng.choice([self.sim.request_any, self.sim.request_all])
            joint = ask({resource: rng.choice([1, 1, 2]) for resource in some}, **options)
            self.requests += joint.requests
            return joint
        options |= {"preempt": rng.choice([None, None, False]), "preemptible": rng.random() < 0.8}
        self.requests.append(rng.choice(self.resources).request(rng.choice([1, 1, 2]), **options))
        return self.requests[-1]

    def transfer(self, rng):
        if rng.random() < 0.2:
            times = {"within": self.patience(rng), "timeout": self.patience(rng)}
            return rng.choice(self.stores).get_batch(2, priority=rng.randint(0, 1), **times)
        return super().transfer(rng)

    def act(self, rng, depth):
        self.check()
        if rng.random() < 0.1:
            desk = rng.choice(self.resources)
            yield self.sim.any_of(self.sim.until(lambda: desk.in_use == 0), self.delay(rng, 9))
        elif rng.random() < 0.2:
            self.meddle(rng)
        else:
            yield from super().act(rng, depth)

    def meddle(self, rng):
        request = rng.choice(self.requests[-6:] or [None])
        if request is None or rng.random() < 0.4:
            super().meddle(rng)
        elif request.granted and request.units > 1:
            request.release(units=1)
        elif rng.random() < 0.8:
            request.priority = rng.randint(-1, 3)
        else:
            request.resource.preempt = rng.choice([None, "resume", "restart", "interrupt"])

    def check(self):
        for desk in self.resources:
            own = [request for request in self.requests if request.resource is desk]
            held = [request for request in own if request.granted]
            assert desk.in_use == desk.busy.level == sum(request.units for request in held)
            assert desk.waiting == desk.queue_length.level == len(desk.queue)
            answered = desk.granted + desk.timed_out + desk.refused + desk.withdrawn
            assert answered <= desk.requests <= answered + sum(each.pending for each in own)
            if desk.numbered:
                numbers = [number for request in held for number in request.unit_numbers]
                assert len(set(numbers)) == len(numbers) == desk.in_use
            if (head := desk._desim_head) is not None:
                assert head.units > desk.capacity - desk.in_use


@pytest.mark.parametrize("block", range(4))
def test_units_are_conserved_and_the_unit_of_time_changes_nothing(block):
    for seed in range(100 * block, 100 * (block + 1)):
        whole, scaled = Elaborate(seed).run(), Elaborate(seed, [0.1, 1 / 3][seed % 2]).run()
        whole.check()
        assert scaled.story() == whole.story(), seed
        for desk in whole.resources:
            if desk.numbered:
                assert all(0 <= x <= 1 or math.isnan(x) for x in desk.utilization_by_unit)


def test_nothing_of_a_dropped_program_is_left():
    def count():
        gc.collect()
        handles = [each for each in gc.get_objects() if isinstance(each, desim._core.Handle)]
        # A few spare processes, of no simulation, are kept for the next one.
        return sum(type(each) is not desim.Process or each.sim is not None for each in handles)

    before = count()
    for seed in range(150):
        program = Elaborate(seed)
        program.sim.run(until=seed % 25) if seed % 2 else program.sim.step()
    del program
    assert count() == before
