"""An urgent care centre with shifts and priorities, over one week. Does a later shift help?

    python examples/clinic.py [ARRIVALS.csv]

The file has rows such as `6AM-7AM,2.4`, in patients an hour, and reading it needs desim[data].
Times in the model are minutes since midnight.
"""

import sys
from collections.abc import Generator
from functools import partial

import desim
from desim import Lognormal, Timetable

HOUR, DAY = 60, 24 * 60
PATIENTS_AN_HOUR = [0] * 6 + [3, 4, 8, 10, 14, 22, 20, 17, 15, 16, 21, 24, 19, 12, 8, 5, 3, 2]
URGENT, ROUTINE = 0, 1
EARLY = Timetable({0: 1, 6 * HOUR: 3, 9 * HOUR: 7, 17 * HOUR: 5}, repeat=DAY)
LATE = Timetable({0: 1, 6 * HOUR: 3, 10 * HOUR: 7, 20 * HOUR: 4}, repeat=DAY)


def clinic(sim: desim.Simulation, rates: Timetable, shifts: Timetable) -> dict[str, float]:
    triage = desim.Resource(sim, "triage nurses", 2)
    # An urgent patient takes a doctor from a routine one, whose treatment goes on later.
    doctors = desim.Resource(sim, "doctors", shifts, preempt="resume")
    triage_time = sim.stream("triage").sampler(Lognormal(mean=4, std=2))
    treatment_time = sim.stream("treatment").sampler(Lognormal(mean=20, std=12))
    patience = sim.stream("patience").sampler(Lognormal(mean=120, std=60))
    waits = {URGENT: desim.Tally(sim, "urgent wait"), ROUTINE: desim.Tally(sim, "routine wait")}

    def patient() -> Generator[object, bool, None]:
        # Drawing everything on arrival gives both rosters the very same patients.
        priority = URGENT if sim.stream("urgency").random() < 0.12 else ROUTINE
        assessment, treatment, limit = triage_time(), treatment_time(), patience()
        with triage.request() as request:
            yield request
            yield assessment
        assessed = sim.now
        timeout = None if priority == URGENT else limit
        with doctors.request(priority=priority, timeout=timeout) as request:
            if (yield request):
                waits[priority].add(sim.now - assessed)
                yield treatment

    desim.PoissonArrivals(sim, "arrivals", rates).start(patient, until=7 * DAY)
    sim.run()
    return {
        "routine wait": waits[ROUTINE].mean,
        "left unseen": doctors.timed_out,
        "interruptions": doctors.preempted,
        "utilization": doctors.utilization,
    }


if __name__ == "__main__":
    if sys.argv[1:]:
        hourly = desim.data.read_rates(sys.argv[1]).timetable(unit=60, per=3600)
    else:
        hourly = Timetable.by_period([rate / HOUR for rate in PATIENTS_AN_HOUR], HOUR)
    rosters = {"early": EARLY, "late": LATE}
    models = {name: partial(clinic, rates=hourly, shifts=x) for name, x in rosters.items()}
    both = desim.compare(models, 100)
    print(both, both.difference("late", "early", "routine wait"), sep="\n\n")
