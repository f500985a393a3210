"""An urgent care centre with shifts and priorities, over one week. Does a later shift help?

    python examples/clinic.py [ARRIVALS.csv]

The file has a header and 18 rows such as `6AM-7AM,2.4`: patients an hour, from 6:00 to midnight.
Times in the model are minutes since 6:00 on the first day.
"""

import csv
import sys
from collections.abc import Generator
from functools import partial

import desim
from desim import Lognormal, Timetable

HOUR, DAY, OPEN_HOURS = 60, 24 * 60, 18
DEFAULT_RATES = [3, 4, 8, 10, 14, 22, 20, 17, 15, 16, 21, 24, 19, 12, 8, 5, 3, 2]
URGENT, ROUTINE = 0, 1
EARLY = Timetable({0: 3, 3 * HOUR: 7, 11 * HOUR: 5, 18 * HOUR: 1}, repeat=DAY)
LATE = Timetable({0: 3, 4 * HOUR: 7, 14 * HOUR: 4, 18 * HOUR: 1}, repeat=DAY)


def read_rates(path: str) -> list[float]:
    with open(path, newline="", encoding="utf-8-sig") as file:
        rows = [row for row in csv.reader(file) if "".join(row).strip()][1:]
    starts = [f"{(5 + i) % 12 + 1}{'AM' if i < 6 else 'PM'}" for i in range(OPEN_HOURS)]
    if [row[0].split("-")[0].strip().upper() for row in rows] != starts:
        raise ValueError("the rows must be the hours from 6AM-7AM to 11PM-12AM, in order")
    return [float(rate) for _, rate in rows]


def clinic(sim: desim.Simulation, rates: list[float], shifts: Timetable) -> dict[str, float]:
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

    per_minute = [rate / HOUR for rate in rates] + [0] * (24 - OPEN_HOURS)
    arrivals = desim.PoissonArrivals(sim, "arrivals", Timetable.by_period(per_minute, HOUR))
    arrivals.start(patient, until=7 * DAY)
    sim.run()
    return {
        "routine wait": waits[ROUTINE].mean,
        "left unseen": doctors.timed_out,
        "interruptions": doctors.preempted,
        "utilization": doctors.utilization,
    }


if __name__ == "__main__":
    try:
        hourly = read_rates(sys.argv[1]) if sys.argv[1:] else [float(x) for x in DEFAULT_RATES]
    except (OSError, ValueError, csv.Error) as error:
        sys.exit(f"{__doc__}\nCannot read {sys.argv[1]}: {error}")
    rosters = {"early": EARLY, "late": LATE}
    models = {name: partial(clinic, rates=hourly, shifts=x) for name, x in rosters.items()}
    both = desim.compare(models, 100)
    print(both, both.difference("late", "early", "routine wait"), sep="\n\n")
