"""A warehouse that supplies four shops, all under (s, S) policies with a review every day. A shop
loses the demand that it cannot meet. The warehouse backorders what it cannot ship, and buys from a
factory with a long, uncertain lead time. Times are in days."""

import math
from dataclasses import dataclass, field

import desim

# Customers a day, s, S, and days by road from the warehouse.
SHOPS = {
    "north": (6.0, 45, 110, 2.0),
    "south": (4.0, 25, 70, 1.0),
    "east": (9.0, 80, 170, 3.0),
    "airport": (2.5, 18, 50, 1.5),
}
COSTS = {"holding": 0.05, "order": 32.0, "lost_sale": 6.0}
BASKET = desim.Discrete(values=[1, 2, 3, 6], probabilities=[0.55, 0.25, 0.15, 0.05])


@dataclass
class Site:
    name: str
    reorder_point: int
    order_up_to: int
    on_hand: int
    stock: desim.TimeAverage
    on_order: int = 0
    backlog: list = field(default_factory=list)

    @property
    def position(self):
        return self.on_hand + self.on_order - sum(order["quantity"] for order in self.backlog)

    def change(self, quantity):
        self.on_hand += quantity
        self.stock.update(self.on_hand)


def model(sim, days=365, warehouse_s=450, warehouse_up_to=1100, factory_lead_time=9.0):
    def make_site(name, s, up_to):
        return Site(name, s, up_to, up_to, desim.TimeAverage(sim, name + " stock", up_to))

    warehouse = make_site("warehouse", warehouse_s, warehouse_up_to)
    shops = {name: make_site(name, s, up_to) for name, (_, s, up_to, _) in SHOPS.items()}
    demanded = dict.fromkeys(shops, 0)
    lost = dict.fromkeys(shops, 0)
    orders = []

    def customer(name):
        shop = shops[name]
        wanted = int(sim.stream("basket").sample(BASKET))
        sold = min(wanted, shop.on_hand)
        shop.change(-sold)
        demanded[name] += wanted
        lost[name] += wanted - sold
        next_customer(name)

    def next_customer(name):
        gap = sim.stream("demand " + name).sample(desim.Exponential(rate=SHOPS[name][0]))
        sim.schedule(gap, customer, name)

    def ship():
        while warehouse.backlog and warehouse.backlog[0]["quantity"] <= warehouse.on_hand:
            order = warehouse.backlog.pop(0)
            warehouse.change(-order["quantity"])
            road = SHOPS[order["site"]][3]
            transit = sim.stream("transit").sample(desim.Uniform(low=0.8 * road, high=1.4 * road))
            sim.schedule(transit, deliver, shops[order["site"]], order)

    def deliver(site, order):
        site.on_order -= order["quantity"]
        site.change(order["quantity"])
        order["received"] = sim.now
        if site is warehouse:
            ship()

    def review():
        for site in [*shops.values(), warehouse]:
            if site.position > site.reorder_point:
                continue
            cases = math.ceil((site.order_up_to - site.position) / 6)
            order = {"site": site.name, "quantity": 6 * cases, "placed": sim.now}
            orders.append(order)
            site.on_order += order["quantity"]
            if site is warehouse:
                lead_time = sim.stream("factory").sample(desim.Gamma(mean=factory_lead_time, std=3))
                sim.schedule(lead_time, deliver, warehouse, order)
            else:
                warehouse.backlog.append(order)
        ship()
        sim.schedule(1, review)

    for name in shops:
        next_customer(name)
    sim.schedule(1, review)
    sim.run(until=days)

    stock = warehouse.stock.mean + sum(shop.stock.mean for shop in shops.values())
    spent = COSTS["order"] * len(orders) + COSTS["lost_sale"] * sum(lost.values())
    lead_times = [o["received"] - o["placed"] for o in orders if "received" in o]
    return {
        "cost_per_day": COSTS["holding"] * stock + spent / days,
        "fill_rate": 1 - sum(lost.values()) / sum(demanded.values()),
        "worst_fill_rate": min(1 - lost[name] / demanded[name] for name in shops),
        "mean_stock": stock,
        "orders": len(orders),
        "mean_lead_time": sum(lead_times) / len(lead_times),
    }
