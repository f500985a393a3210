"""A call centre open for 13 hours: how long do callers wait, and how many hang up?"""

import desim
from desim import Exponential, Gamma

# Times are in seconds.
center = desim.models.CallCenter(
    agents=[4, 6, 8, 8, 8, 7, 8, 8, 6, 6, 4, 4, 4],
    arrivals=[100, 150, 150, 180, 200, 150, 150, 150, 120, 100, 80, 70, 60],
    period=3600,
    busyness=Gamma(shape=10, rate=10),  # some days are busier than others
    service=Exponential(mean=100),
    patience=Exponential(mean=1000),
    balk=0.1,  # the share who hang up as soon as they hear the queue
    threshold=20,
)

if __name__ == "__main__":
    runs = desim.replicate(center, 20_000)
    print(f"{len(runs):,} days in {runs.seconds:.1f} s, on the {desim.cpu_path()} path")
    print("Per call, with 95% intervals:")
    print(f"  wait in seconds       {runs.ratio('total_wait', 'arrivals'):.2f}")
    print(f"  hang up               {runs.ratio('abandoned', 'arrivals'):.4f}")
    print(f"  answered within 20 s  {runs.ratio('answered_in_time', 'arrivals'):.4f}")
    print("\nAnswered within 20 s, by hour of arrival")
    print(runs.ratio("answered_in_time_by_period", "arrivals_by_period"))
