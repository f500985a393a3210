"""The mean of the first 100 waits of a queue is an integral over [0, 1)^198."""

import desim
from desim import Exponential

model = desim.models.Lindley(interarrival=Exponential(mean=10), service=Exponential(mean=9))

DESIGNS = {
    "Monte Carlo": None,
    "antithetic pairs": desim.Antithetic(),
    "Sobol points": desim.Sobol({"arrivals": 99, "service": 99}, randomizations=32),
}

if __name__ == "__main__":
    for design in DESIGNS.values():
        desim.replicate(model, 32, design=design)  # so that no import is timed below
    estimates = {
        name: desim.replicate(model, 2**19, design=design).estimate("wait")
        for name, design in DESIGNS.items()
    }
    print(desim.stats.EfficiencyTable(estimates))
