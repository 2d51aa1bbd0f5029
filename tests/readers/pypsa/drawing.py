"""Draws small PyPSA networks over all attributes, as independent parts of one network.

PyPSA takes seconds to set up an optimisation and little more to solve it, so many networks share
one. Its power flows are slow to start on each island, so most networks are tied to another by a
line without capacity. Every name starts with the number of its network.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from tests.readers.pypsa_and_pandapower import Dice
from tests.readers.pypsa_networks import pypsa

SNAPSHOTS = 4
STATES = ("unsolved", "solved", "partly solved")


class Batch(Dice):
    def __init__(self, seed, size):
        super().__init__(seed)
        self.state = STATES[seed % 3]
        # HiGHS solves integer or quadratic programs, but none that is both.
        self.program = ("integer", "linear", "integer", "quadratic")[seed % 4]
        self.is_chosen = self.state != "unsolved"  # the optimiser may choose what opfcore holds
        self.has_period, self.has_dc_grids = seed % 5 == 2, seed % 7 == 6
        self.has_losses = self.state == "solved" and seed % 8 == 1
        self.rows = defaultdict(dict)
        self.relaxed = set()  # networks with a constraint that the reader warns of
        self.indirect = set()  # networks in which `lpf` differs, as `apply_dispatch` warns
        self._hub = self._tank = None
        for self._number in range(size):
            self._network()

    def build(self):
        n = pypsa.Network()
        step = self.pick("15min", "h", "3h")
        n.set_snapshots(pd.date_range("2030-05-01", periods=SNAPSHOTS, freq=step))
        n.snapshot_weightings.loc[:, :] = self.pick(1.0, 1.0, 2.0)
        for kind, rows in self.rows.items():
            defaults, columns, series, curves = n.c[kind].defaults["default"], {}, {}, {}
            for key in dict.fromkeys(key for row in rows.values() for key in row):
                default = defaults.get(key, "" if key.startswith("bus") else 1.0)
                values = [row.get(key, default) for row in rows.values()]
                series[key] = {k: v for k, v in zip(rows, values, strict=True) if np.ndim(v)}
                columns[key] = [default if np.ndim(v) or isinstance(v, dict) else v for v in values]
                curves |= {k: key for k, v in zip(rows, values, strict=True) if isinstance(v, dict)}
            plain = [name not in curves for name in rows]
            table = pd.DataFrame(columns, list(rows))
            n.add(kind, table.index[plain], **table[plain])
            for name, key in curves.items():
                n.add(kind, name, **table.loc[name].to_dict() | {key: rows[name][key]})
            for key, values in series.items():
                if values:
                    frame = pd.DataFrame(values, n.snapshots).rename_axis(columns="name")
                    n.c[kind].dynamic[key] = frame
        if self.has_period:
            n.set_investment_periods([2030])
        return n

    def varying(self, low, high):
        """A constant or a series."""
        return self.rng.uniform(low, high, SNAPSHOTS if self.chance(0.5) else None)

    def add(self, kind, name, **row):
        name = f"{self._number} {name}"
        if not row.get("active", True):  # PyPSA fails on an inactive one that is to be extended.
            row = {
                key: value for key, value in row.items() if not key.endswith(("able", "nom_set"))
            }
        self.rows[kind][name] = row
        return name

    def _network(self):
        # HiGHS is slow on large integer or quadratic programs, so only the first networks are such.
        self._has_integers = self.program == "integer" and self._number < 50
        is_dc = self.has_dc_grids and self.chance(0.05)
        count, kv = self.rng.integers(2, 6), self.pick(220.0, 380.0)
        buses = [self._bus(f"bus {i}", kv, "DC" if is_dc else "AC") for i in range(count)]
        for i in range(1, count):
            self._line(f"line {i}", buses[self.rng.integers(i)], buses[i], is_dc)
        for i in range(self.rng.integers(3)):
            presence = {} if self.has_losses else self._presence()  # PyPSA fails on both at once.
            self._line(f"mesh {i}", *self.two_of(buses), is_dc, **presence)
        if not is_dc and self._hub and self.chance(0.98):
            self.add("Line", "tie", bus0=self._hub, bus1=buses[0], x=5.0, r=0.1, s_nom=0.0)
        elif not is_dc:
            self._hub = buses[0]
        if not is_dc and self.chance(0.5):
            low = self._bus("low", 110.0, "AC")
            for i, high in enumerate(self.two_of(buses)[: self.pick(1, 2, 2)]):
                self._transformer(f"transformer {i}", high, low)
            buses.append(low)
        for i, bus in enumerate(buses):
            # Dear generation and disposal at each bus keep every network feasible.
            control = self.pick("Slack", "PQ", "PV") if i == 0 else self.pick("PQ", "PQ", "PV")
            backup = {"bus": bus, "p_nom": 900.0, "marginal_cost": self.value(150, 250)}
            self.add("Generator", f"backup {i}", **backup, control=control, q_set=self.value(0, 2))
            self.add("Generator", f"dump {i}", **backup, sign=-1.0)
            if self.chance(0.8):
                self._load(f"load {i}", bus)
        for i in range(self.rng.integers(1, 5)):
            self._generator(f"unit {i}", self.pick(*buses))
        for share, draw in (
            (0.3, self._storage_unit),
            (0.2, self._store),
            (0.4, self._link),
            (0.15, self._process),
            (0.1, self._feeder),
            (0.3, self._shunt),
        ):
            if self.chance(share):
                draw(buses)

    def _bus(self, name, kv, carrier):
        noise = self.some(x=9.0, y=50.0, type="a", unit="MW", location="b", v_mag_pu_min=0.9)
        noise |= self.some(v_mag_pu_max=1.1, v_mag_pu_set=self.varying(0.99, 1.02))
        return self.add("Bus", name, v_nom=kv, carrier=carrier, **noise)

    def _presence(self):
        return self.some(0.1, active=False, build_year=self.pick(2020, 2040), lifetime=9.0)

    def _capacity(self, name, size, extendable=True):
        row = {name: size} | self.some(capital_cost=self.value(1, 30), fom_cost=1.0)
        row |= self.some(0.1, **{f"{name}_min": 0.8 * size, f"{name}_max": 2 * size})
        if extendable and self.is_chosen and self.chance(0.2):
            row |= {f"{name}_extendable": True, f"{name}_min": 0.8 * size, f"{name}_max": 2 * size}
            row |= {"capital_cost": self.value(1, 30)} | self.some(**{f"{name}_set": 1.5 * size})
            if self._has_integers and f"{name}_set" not in row:
                row |= self.some(**{f"{name}_mod": size / 2})
        elif self.chance(0.1):
            row |= {"overnight_cost": 50.0, "discount_rate": 0.05, "lifetime": 9000.0}
        return row

    def _line(self, name, start, end, is_dc, **row):
        row |= {"r": self.value(0.5, 3), "x": self.value(8, 40)}
        row |= self.some(
            b=self.value(0, 1e-4), g=self.value(0, 1e-6), s_max_pu=self.varying(0.7, 1)
        )
        row |= self.some(0.1, terrain_factor=1.3, carrier="AC", length=7.0, num_parallel=2.0)
        if self.chance(0.2):
            row |= {"type": "Al/St 240/40 2-bundle 220.0", "length": self.value(30, 120)}
        if not is_dc:
            row |= self.some(0.1, v_ang_max=self.value(2, 4), v_ang_min=-1.0)
        row = self._capacity("s_nom", self.value(40, 150)) | row
        self.add("Line", name, bus0=start, bus1=end, **row)

    def _transformer(self, name, high, low):
        if self.chance(0.25):
            row = {"type": "100 MVA 220/110 kV", "tap_position": self.pick(-3, 0, 2)}
            row |= self.some(num_parallel=2.0)
        else:
            row = {"x": self.value(0.08, 0.2), "r": self.value(0, 0.01)}
            row |= self._capacity("s_nom", self.value(80, 150))
            row |= self.some(tap_ratio=self.value(0.96, 1.04), tap_side=1, b=-0.01, g=0.002)
            if self.is_chosen and self.chance(0.25):
                row |= {"phase_shift_min": -1.0, "phase_shift_max": 1.0}
            else:
                row |= self.some(phase_shift=self.varying(-1, 1)) or self.some(v_ang_max=5.0)
        row |= self.some(model="pi", s_max_pu=self.varying(0.8, 1))
        self.add("Transformer", name, bus0=high, bus1=low, **row)

    def _load(self, name, bus):
        row = self.some(0.5, q_set=self.varying(-5, 20)) | self.some(type="a", carrier="homes")
        row |= self.some(0.1, sign=self.pick(1.0, -0.5), active=False)
        self.add("Load", name, bus=bus, p_set=self.varying(5, 70) * self.pick(1, 1, 1, 0), **row)

    def _generator(self, name, bus):
        sign = self.pick(1.0, 1.0, 1.0, 0.5, -1.0)
        size, feature = self.value(30, 150), self.pick("", "", "set", "curve", "switched", "ramps")
        row = {"sign": sign, "marginal_cost": self.varying(5, 90) * sign}
        row |= self.some(p_max_pu=self.varying(0.5, 1), p_min_pu=self.varying(0, 0.3))
        row |= self.some(q_set=self.varying(-5, 5), carrier="gas", type="a", efficiency=0.4)
        row |= self.some(0.1, weight=2.0, p_init=1.0) | self._capacity("p_nom", size, not feature)
        if feature == "set":
            fixed = self.rng.uniform(0.35, 0.45, SNAPSHOTS) * size
            row["p_set"] = np.where(self.rng.random(SNAPSHOTS) < 0.5, fixed, np.nan)
        elif feature == "curve" and self.program == "linear" and self.chance(0.4):
            prices = np.sort(self.rng.uniform(5, 90, 3))
            row["marginal_cost"] = dict(zip([0, 0.3, 0.6, 1.0], [0.0, *prices], strict=True))
        elif feature == "switched" and self._has_integers and self.is_chosen:
            row |= self._commitment() | self.some(p_nom_mod=size / 3)
        elif feature == "ramps" and self.is_chosen:
            row |= {"ramp_limit_up": self.value(0.4, 0.6), "ramp_limit_down": self.value(0.4, 0.6)}
            row |= self.some(e_sum_min=1.0, e_sum_max=20 * size)
            row.pop("p_init", None)
            self.relaxed.add(self._number)
        elif self.program == "quadratic" and self._number < 50:
            row["marginal_cost_quadratic"] = self.value(0.01, 0.2)
        elif self._has_integers and self.state == "solved" and self.chance(0.2):
            row |= {"maintainable": True, "maintenance_duration": 2.0, "maintenance_events": 1}
            row |= self.some(maintenance_pu=0.5)
        else:
            row |= self._presence()
        self.add("Generator", name, bus=bus, **row)

    def _commitment(self):
        row = {"committable": True, "p_min_pu": 0.4}
        row |= self.some(
            start_up_cost=99.0, shut_down_cost=20.0, stand_by_cost=self.varying(0, 300)
        )
        return row | self.some(min_up_time=2, min_down_time=2, up_time_before=0)

    def _schedule(self, low, high):
        """A set point, or else what lets the optimiser choose one."""
        if self.is_chosen and self.chance(0.7):
            return self.some(marginal_cost=self.varying(0, 3), type="a", carrier="b")
        return {"p_set": self.varying(low, high)}

    def _storage(self):
        row = self.some(q_set=self.varying(-4, 4), standing_loss=0.01) | self.some(0.1, sign=0.5)
        return (
            row
            | self._presence()
            | (self.some(marginal_cost_storage=0.01) if self.is_chosen else {})
        )

    def _storage_unit(self, buses):
        row = self._schedule(-15, 15) | self._capacity("p_nom", 30.0) | self._storage()
        row |= {"max_hours": 40.0, "state_of_charge_initial": 400.0}
        row |= self.some(efficiency_store=0.9, efficiency_dispatch=0.9, inflow=1.0, control="PV")
        row |= self.some(p_min_pu=-0.9, p_max_pu=0.9)
        if "p_set" not in row:
            row |= self.some(cyclic_state_of_charge=True, spill_cost=1.0)
        elif self.chance(0.4):
            power = row.pop("p_set")
            row |= {"p_dispatch_set": np.maximum(power, 0), "p_store_set": np.maximum(-power, 0)}
        self.add("StorageUnit", "storage", bus=self.pick(*buses), **row)

    def _store(self, buses):
        row = self._schedule(-15, 15) | self._capacity("e_nom", 900.0) | self._storage()
        row |= {"e_initial": 300.0} | self.some(e_min_pu=0.01, e_max_pu=0.9)
        row |= {} if "p_set" in row else self.some(e_cyclic=True)
        self.add("Store", "storage", bus=self.pick(*buses), **row)

    def _link(self, buses):
        start, end = self.two_of(buses)
        row = self._schedule(0, 25) | self._capacity("p_nom", 40.0)
        row |= self.some(0.6, efficiency=self.varying(0.8, 1)) | self._presence()
        row |= self.some(p_min_pu=-1.0, p_max_pu=0.9, length=9.0, terrain_factor=2.0)
        if self.chance(0.3):
            row |= {"bus2": self.pick(*buses), "efficiency2": self.value(-0.2, 0.2)}
        if self.chance(0.15):
            end = self._tank = self._tank or self._bus("tank", 1.0, "H2")
            self.add("Store", "tank", bus=end, e_nom=9e3, e_initial=900.0)
            self.add("Load", "steel", bus=end, p_set=3.0)
        elif self.state == "solved" and self.chance(0.2):
            # The reader warns of a changing efficiency here, since PyPSA stores it wrongly.
            row |= {"delay": 2, "efficiency": 0.9} | self.some(0.5, cyclic_delay=False)
            self.indirect.add(self._number)
        elif "p_set" not in row and self._has_integers and self.chance(0.3):
            row = {"p_nom": 40.0, "efficiency": 0.9, "ramp_limit_up": 0.6} | self._commitment()
        self.add("Link", "link", bus0=start, bus1=end, **row)

    def _process(self, buses):
        start, end = self.two_of(buses)
        row = self._schedule(0, 25) | self._capacity("p_nom", 40.0) | self._presence()
        row |= self.some(0.6, rate0=self.value(-1.3, -1), rate1=self.varying(0.7, 1))
        self.add("Process", "link", bus0=start, bus1=end, **row)

    def _feeder(self, buses):
        """Loads behind links, as in PyPSA-Eur."""
        parent, is_lossy = self.pick(*buses), self.chance(0.5)
        for level in range(self.pick(1, 1, 2)):
            bus = self.add("Bus", f"level {level}", carrier=self.pick("low voltage", "LV"))
            row = {"p_nom": 900.0, "efficiency": self.varying(0.9, 0.99) if is_lossy else 1.0}
            if is_lossy:  # Its price keeps the optimiser from burning a surplus in the losses.
                self.add(
                    "Link", f"return {level}", bus0=bus, bus1=parent, marginal_cost=99.0, **row
                )
            else:
                row["p_min_pu"] = -1.0
            ends = (parent, bus) if is_lossy or self.chance(0.7) else (bus, parent)
            self.add("Link", f"feeder {level}", bus0=ends[0], bus1=ends[1], **row)
            parent = bus
        self.add("Load", "homes", bus=bus, p_set=self.varying(20, 60), **self.some(q_set=5.0))
        if self.chance(0.5) and (self.is_chosen or not is_lossy):
            row = {
                "p_nom": 50.0,
                "p_max_pu": self.varying(0, 1),
                "marginal_cost": self.value(0, 60),
            }
            self.add("Generator", "roofs", bus=bus, **row)
            self.relaxed |= {self._number} if is_lossy else set()
        if self.chance(0.3):
            row = {"p_nom": 9.0, "max_hours": 90.0, "state_of_charge_initial": 400.0}
            self.add("StorageUnit", "battery", bus=bus, **row, **self._schedule(-5, 5))

    def _shunt(self, buses):
        self.add("ShuntImpedance", "bank", bus=self.pick(*buses), b=self.value(-1e-4, 1e-4))
