"""A call centre with billing, technical and sales calls. Each kind has its own team, and calls that
have waited a while overflow to a pool of generalists, who are slower. Callers hang up when their
patience runs out, and some of them ring again. When the queue is long they are offered a callback,
which the generalists make when no live call wants them. Times are in minutes."""

import desim

SKILLS = {
    "billing": {"share": 0.45, "talk": 4.0, "agents": 4},
    "technical": {"share": 0.35, "talk": 8.0, "agents": 6},
    "sales": {"share": 0.20, "talk": 5.0, "agents": 2},
}
CALLS_PER_HOUR = [70, 120, 165, 150, 115, 125, 155, 140, 100, 60]
TARGET = 20 / 60
WRAP_UP = 0.5


def model(sim, days=3, generalists=3, mean_patience=4.0, overflow_after=0.75, offer_at=3):
    teams = {name: desim.Resource(sim, name, SKILLS[name]["agents"]) for name in SKILLS}
    pool = desim.Resource(sim, "generalists", generalists)
    choices = sim.stream("choices")
    patience = sim.stream("patience").sampler(desim.Exponential(mean=mean_patience))
    waits = desim.Tally(sim, "speed of answer", keep=True)
    callback_delay = desim.Tally(sim, "callback delay")
    counts = {"offered": 0, "in_target": 0, "abandoned": 0, "overflowed": 0, "redialled": 0}

    def pick_skill():
        u = choices.random()
        for name, skill in SKILLS.items():
            u -= skill["share"]
            if u < 0:
                return name
        return "sales"

    def talk(skill, slowdown=1.0):
        mean = SKILLS[skill]["talk"]
        yield slowdown * sim.stream("talk").sample(desim.Lognormal(mean=mean, std=0.6 * mean))
        yield WRAP_UP

    def answered(rang_at):
        wait = sim.now - rang_at
        waits.add(wait)
        if wait <= TARGET:
            counts["in_target"] += 1

    def callback(skill):
        promised_at = sim.now
        with pool.request(priority=1) as agent:
            yield agent
            callback_delay.add(sim.now - promised_at)
            yield from talk(skill, slowdown=1.2)

    def call(skill=None, attempt=1):
        if skill is None:
            skill = pick_skill()
        counts["offered"] += 1
        rang_at = sim.now
        team = teams[skill]
        if team.waiting >= offer_at and choices.random() < 0.5:
            sim.start(callback(skill))
            return

        limit = patience()
        with team.request() as specialist:
            result = yield sim.any_of(specialist, min(limit, overflow_after))
            if specialist in result:
                answered(rang_at)
                yield from talk(skill)
                return

        if limit > overflow_after:
            # The better priority keeps the caller ahead of those who rang later.
            with team.request(priority=-1) as specialist, pool.request() as generalist:
                result = yield sim.any_of(specialist, generalist, limit - overflow_after)
                if specialist in result:
                    answered(rang_at)
                    yield from talk(skill)
                    return
                elif generalist in result:
                    answered(rang_at)
                    counts["overflowed"] += 1
                    yield from talk(skill, slowdown=1.2)
                    return

        counts["abandoned"] += 1
        if attempt < 3 and choices.random() < 0.4:
            counts["redialled"] += 1
            sim.start(call(skill, attempt + 1), delay=5 + 25 * choices.random())

    hourly = [0] * 8 + [calls / 60 for calls in CALLS_PER_HOUR] + [0] * 6
    rate = desim.Timetable.by_period(hourly, period=60)
    desim.PoissonArrivals(sim, "calls", rate).start(call)
    sim.run(until=days * 24 * 60)

    results = {
        "service_level": counts["in_target"] / counts["offered"],
        "abandon_rate": counts["abandoned"] / counts["offered"],
        "overflow_rate": counts["overflowed"] / counts["offered"],
        "redials": counts["redialled"],
        "mean_wait": waits.mean,
        "wait_p95": waits.quantile(0.95),
        "callbacks": callback_delay.count,
        "callback_delay": callback_delay.mean,
    }
    for name, team in teams.items():
        results[f"{name}_hours"] = team.busy.integral / 60
    return results
