"""An SEIR epidemic in a town of households. An infectious person meets people at home and in the
town until they recover. Some cases are detected and stay at home, and a daily campaign vaccinates
the oldest of those who are still susceptible. Times are in days."""

import numpy as np

import desim

S, E, I, R, V = range(5)  # noqa: E741
HOUSEHOLD_SIZE = 4
P_HOME = 0.35
P_DETECTED = 0.4
LATENT = desim.Gamma(shape=4, mean=3.0)
INFECTIOUS = desim.Gamma(shape=3, mean=6.0)
TEST_DELAY = desim.Uniform(low=1, high=4)

# The state of the town, which model() resets.
state = age = isolated = offspring = None
history = []
total_cases = 0


def infect(sim, person):
    global total_cases
    total_cases += 1
    state[person] = E
    Onset(sim, person).schedule(sim.stream("latent").sample(LATENT))


class PersonEvent(desim.Event):
    def __init__(self, sim, person):
        super().__init__(sim)
        self.person = person


class Onset(PersonEvent):
    def action(self):
        sim = self.sim
        state[self.person] = I
        contact = Contact(sim, self.person)
        contact.schedule(sim.stream("contacts").sample(Contact.gap))
        Recovery(sim, self.person, contact).schedule(sim.stream("illness").sample(INFECTIOUS))
        if sim.stream("testing").random() < P_DETECTED:
            Detection(sim, self.person).schedule(sim.stream("testing").sample(TEST_DELAY))


class Contact(PersonEvent):
    gap = None

    def action(self):
        rand = self.sim.stream("mixing").random
        if rand() < P_HOME:
            first = self.person - self.person % HOUSEHOLD_SIZE
            family = [p for p in range(first, first + HOUSEHOLD_SIZE) if p != self.person]
            other = family[int(rand() * len(family))]
        elif not isolated[self.person]:
            other = int(rand() * len(state))
        else:
            other = None
        if other is not None and state[other] == S and rand() < 0.3 + age[other] / 300:
            offspring[self.person] += 1
            infect(self.sim, other)
        self.schedule(self.sim.stream("contacts").sample(self.gap))


class Detection(PersonEvent):
    def action(self):
        if state[self.person] == I:
            isolated[self.person] = True


class Recovery(PersonEvent):
    def __init__(self, sim, person, contact):
        super().__init__(sim, person)
        self.contact = contact

    def action(self):
        self.contact.cancel()
        state[self.person] = R
        isolated[self.person] = False


class EndOfDay(desim.Event):
    doses = 0

    def action(self):
        if self.sim.now >= 30:
            candidates = np.flatnonzero(state == S)
            oldest_first = candidates[np.argsort(-age[candidates], kind="stable")]
            state[oldest_first[: self.doses]] = V
        history.append([np.count_nonzero(state == k) for k in (S, E, I, R, V)])
        if history[-1][E] + history[-1][I] > 0:
            self.schedule(1)


def model(sim, households=500, contact_rate=1.3, first_cases=10, doses_per_day=10):
    global state, age, isolated, offspring, history, total_cases
    n = households * HOUSEHOLD_SIZE
    state = np.full(n, S)
    age = sim.stream("ages").sample(desim.Triangular(low=0, mode=30, high=95), n)
    isolated = np.zeros(n, dtype=bool)
    offspring = np.zeros(n, dtype=int)
    history, total_cases = [], 0
    Contact.gap = desim.Exponential(rate=contact_rate)
    EndOfDay.doses = doses_per_day
    for person in range(first_cases):
        infect(sim, person * HOUSEHOLD_SIZE)
    EndOfDay(sim).schedule(1)
    sim.run()

    prevalence = [day[I] for day in history]
    return {
        "attack_rate": total_cases / n,
        "attack_rate_over_65": np.mean(state[age > 65] == R),
        "peak": max(prevalence),
        "peak_day": prevalence.index(max(prevalence)) + 1,
        "duration": len(history),
        "most_infected_by_one": offspring.max(),
    }
