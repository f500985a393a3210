"""An emergency department as a network of queues. What helps most: a doctor, or a bed upstairs?

    python examples/emergency_department.py [PICTURE.png]

Times are in minutes. A run is four weeks, after one to warm up. The picture needs desim[plot].
"""

import math
import sys

import desim
from desim import Gamma, Lognormal, Timetable
from desim.models import CustomerClass, Fork, Network, ServiceStation

HOUR, DAY, WEEK = 60, 24 * 60, 7 * 24 * 60
PATIENTS_AN_HOUR = [3, 2, 5, 9, 10, 9, 8, 5]  # in each three hours from midnight


def arrivals(share: float) -> Timetable:
    return Timetable.by_period([share * rate / HOUR for rate in PATIENTS_AN_HOUR], 3 * HOUR)


SERVICE = {
    "triage": Lognormal(mean=6, std=3),
    "doctor": Lognormal(mean=22, std=14),
    "lab": Gamma(shape=4, mean=40),
    "x-ray": Lognormal(mean=15, std=6),
    "review": Lognormal(mean=10, std=5),
    "ward": Lognormal(mean=8 * HOUR, std=5 * HOUR),
}
# The blood test and the x-ray go on side by side, and the review waits for both.
TESTS = (Fork(["lab", "x-ray"]), "review")

department = Network(
    stations={
        "triage": 2,
        "doctor": ServiceStation(Timetable({0: 2, 8 * HOUR: 4}, repeat=DAY), preempt="resume"),
        "lab": math.inf,
        "x-ray": 1,
        "review": 2,
        # While the ward is full, a patient who is to be admitted keeps the reviewer's cubicle.
        "ward": ServiceStation(9, waiting_room=0),
    },
    classes={
        "urgent": CustomerClass(
            arrivals={"doctor": arrivals(0.15)},
            service=SERVICE,
            routing={"doctor": TESTS, "review": {"ward": 0.5}},
        ),
        "routine": CustomerClass(
            arrivals={"triage": arrivals(0.85)},
            service=SERVICE,
            routing={"triage": "doctor", "doctor": {TESTS: 0.3}, "review": {"ward": 0.2}},
            priority=1,
            patience={"doctor": Lognormal(mean=3 * HOUR, std=2 * HOUR)},
        ),
    },
    horizon=5 * WEEK,
    warmup=WEEK,
)

if __name__ == "__main__":
    plans = {
        "today": department,
        "a doctor more by day": department.replace(
            doctor=Timetable({0: 2, 8 * HOUR: 5}, repeat=DAY)
        ),
        "a bed more": department.replace(ward=10),
    }
    study = desim.compare(plans, 400)
    print("stations:", *department.stations)
    print(study["today"].ratio("total_sojourn_by_station", "departures_by_station"), end="\n\n")
    for output in ("time_in_network", "total_wait", "total_held"):
        print(study.differences(output, "today"), end="\n\n")
    if sys.argv[1:]:
        desim.plot.network(department, study["today"]).figure.savefig(sys.argv[1])  # type: ignore[union-attr]
