"""Draws small pandapower networks over all their columns, as the islands of one network.

pandapower takes longer to set up a calculation than to do it, so many networks share one.
"""

import re
from collections import defaultdict

import pandas as pd
import pytest

from tests.readers.pypsa_and_pandapower import Dice

pp = pytest.importorskip("pandapower")

_TAP = {"tap_neutral": 0.0, "tap_min": -9.0, "tap_max": 9.0, "tap_step_percent": 1.0}
_DEFAULTS = {"in_service": True, "scaling": 1.0, "parallel": 1, "df": 1.0, "slack_weight": 1.0}
_DEFAULTS |= {"leakage_resistance_ratio_hv": 0.5, "leakage_reactance_ratio_hv": 0.5}
_ZERO_UNLESS_DRAWN = (
    "const_|g_us|z_ohm|cp[012]_|cq[012]_|[gb][ft]_pu|shift_|q_mvar|va_degree|tap_step_d"
)


class Batch(Dice):
    def __init__(self, seed, size):
        super().__init__(seed)
        self.state = ("unsolved", "optimised", "after a power flow")[seed % 3]
        self.has_areas = seed % 2 == 1  # pandapower refuses piecewise costs beside quadratic ones
        self.has_references = seed % 5 == 4  # several in an island
        self.rows = defaultdict(dict)
        self.number_of_bus = {}
        for self._number in range(size):
            self._network()

    def build(self):
        net = pp.create_empty_network(sn_mva=self.pick(1, 100), f_hz=self.pick(50.0, 60.0))
        for element, rows in self.rows.items():
            empty, table = net[element], pd.DataFrame.from_dict(rows, "index")
            table = table.reindex(columns=empty.columns.union(table.columns, sort=False))
            for key in table:
                kind = empty[key].dtype if key in empty else table[key].dtype
                if key in _DEFAULTS:
                    table[key] = table[key].fillna(_DEFAULTS[key])
                elif key == "controllable" or kind in (bool, "boolean"):
                    table[key], kind = table[key].fillna(False), bool
                elif re.match(_ZERO_UNLESS_DRAWN, key):
                    table[key] = table[key].fillna(0.0)
                table[key] = table[key].astype(kind)
                if kind == "object":
                    table[key] = table[key].where(table[key].notna(), None)
            net[element] = table
        return net

    def add(self, element, /, **row):
        """Indices have gaps, as they do once rows were dropped. An external grid's may not."""
        gap = 1 if element in ("ext_grid", "dcline") else self.pick(1, 1, 2)
        index = next(reversed(self.rows[element]), -1) + gap
        self.rows[element][index] = row
        return index

    def _off(self):
        return self.some(0.12, in_service=False)

    def _bus(self, kv, **row):
        row |= self.some(zone="north", type="n", name=f"bus {len(self.number_of_bus)}")
        index = self.add("bus", vn_kv=kv, min_vm_pu=0.8, max_vm_pu=1.2, **row)
        self.number_of_bus[index] = self._number
        return index

    def _network(self):
        buses = [self._bus(110.0) for _ in range(self.rng.integers(2, 6))]
        self._voltage = self.value(1.0, 1.02)  # Set points at one bus must agree.
        for i in range(1, len(buses)):
            self._line(buses[self.rng.integers(i)], buses[i])
        for _ in range(self.rng.integers(3)):
            ends = self.two_of(buses)
            line = self._line(*ends, **self._off())
            if self.chance(0.3):
                self.add("switch", bus=ends[0], element=line, et="l", closed=self.chance(0.4))
        high = list(buses)
        for share, draw in ((0.4, self._trafo), (0.2, self._trafo3w), (0.3, self._coupler)):
            if self.chance(share):
                buses += draw(high)
        self._reference(buses[0], is_external=self.chance(0.7))
        if self.has_references and self.chance(0.5):
            self._reference(buses[1], is_external=True)
        for bus in buses:
            # Dear generation and disposal at each bus keep every network feasible.
            self._flexible("sgen", bus, 0.0, 200.0, self.value(150, 250))
            self._flexible("load", bus, 0.0, 200.0, self.value(150, 250))
            if self.chance(0.8):
                self.add("load", bus=bus, **self._power(3, 30), **self.some(type="delta"))
        for _ in range(self.rng.integers(1, 4)):
            self._generator(self.pick(*buses))
        self._extras(buses, high)

    def _line(self, start, end, **row):
        row |= {"length_km": self.value(5, 30), "r_ohm_per_km": self.value(0.03, 0.1)}
        row |= {"x_ohm_per_km": self.value(0.3, 0.5), "c_nf_per_km": self.value(0, 15)}
        row |= {"max_i_ka": self.value(0.15, 0.5)} | self._rating()
        row |= self.some(g_us_per_km=0.2, type="ol", r0_ohm_per_km=0.3, endtemp_degree=80.0)
        row |= self.some(temperature_degree_celsius=60.0, alpha=0.004, parallel=2, df=0.9)
        return self.add("line", from_bus=start, to_bus=end, **row)

    def _rating(self):
        return self.some(0.9, max_loading_percent=self.value(60, 100))

    def _tap(self, *sides):
        if self.chance(0.4):
            return {}
        row = _TAP | {"tap_side": self.pick(*sides), "tap_pos": self.pick(-2.0, 1.0, 3.0)}
        row["tap_changer_type"] = self.pick("Ratio", "Ratio", "Symmetrical", "Ideal")
        return row | ({} if row["tap_changer_type"] == "Ideal" else self.some(tap_step_degree=20.0))

    def _trafo(self, high):
        low, shift = self._bus(20.0), self.pick(0.0, 150.0)
        for bus in self.two_of(high)[: self.pick(1, 2)]:
            row = {
                "sn_mva": self.value(40, 80),
                "vn_hv_kv": 110.0,
                "vn_lv_kv": self.pick(20.0, 20.5),
            }
            row |= {
                "vk_percent": self.value(9, 14),
                "vkr_percent": 0.3,
                "pfe_kw": self.value(0, 30),
            }
            row |= (
                {"i0_percent": 0.1, "shift_degree": shift} | self._tap("hv", "lv") | self._rating()
            )
            row |= self.some(
                parallel=2, df=0.9, vector_group="Dyn", leakage_reactance_ratio_hv=0.502
            )
            self.add("trafo", hv_bus=bus, lv_bus=low, **row)
        return [low]

    def _trafo3w(self, high):
        buses = {"hv": self.pick(*high), "mv": self._bus(20.0), "lv": self._bus(10.0)}
        row = {"pfe_kw": 30.0, "i0_percent": 0.1} | self._tap(*buses) | self._rating()
        for (side, bus), kv in zip(buses.items(), (110.0, 20.0, 10.0), strict=True):
            row |= {f"{side}_bus": bus, f"vn_{side}_kv": kv, f"sn_{side}_mva": self.value(50, 70)}
            row |= {f"vk_{side}_percent": self.value(10, 12), f"vkr_{side}_percent": 0.3}
        row |= self.some(shift_mv_degree=30.0, shift_lv_degree=150.0, tap_at_star_point=True)
        if row.get("tap_changer_type") == "Ideal":  # pandapower refuses that at the star point.
            row.pop("tap_at_star_point", None)
        self.add("trafo3w", **row)
        return [buses["mv"], buses["lv"]]

    def _coupler(self, high):
        bus = self._bus(110.0)
        row = self.some(0.4, z_ohm=self.value(0.5, 2), type="CB", in_ka=0.05)
        self.add("switch", bus=self.pick(*high), element=bus, et="b", closed=True, **row)
        return [bus]

    def _reference(self, bus, is_external):
        row = {"bus": bus, "vm_pu": self._voltage, "min_p_mw": -self.value(0, 9), "max_p_mw": 99.0}
        if is_external:
            row |= self.some(va_degree=self.value(-1, 1), s_sc_max_mva=900.0, controllable=True)
            self._cost("ext_grid", self.add("ext_grid", **row), self.value(5, 90))
        else:
            index = self.add("gen", **row, p_mw=0.0, slack=True, controllable=True)
            self._cost("gen", index, self.value(5, 90))

    def _power(self, low, high):
        row = {"p_mw": self.value(low, high)} | self.some(0.6, q_mvar=self.value(-2, 6))
        return row | self.some(scaling=self.value(0.5, 1.2), sn_mva=90.0) | self._off()

    def _flexible(self, element, bus, low, high, price, **row):
        row = {"p_mw": 0.0} | row | {"min_p_mw": low, "max_p_mw": high, "controllable": True}
        self._cost(element, self.add(element, bus=bus, **row), price)

    def _cost(self, element, index, price):
        row, is_source = self.rows[element][index], element not in ("load", "storage")
        if self.has_areas and is_source and row.get("min_p_mw", -1) >= 0 and self.chance(0.3):
            low, high = row["min_p_mw"], row["max_p_mw"]
            points = [[low, (low + high) / 2, price], [(low + high) / 2, high, price + 20]]
            self.add("pwl_cost", power_type="p", et=element, element=index, points=points)
            return
        more = {} if self.has_areas or not is_source else self.some(cp2_eur_per_mw2=0.05)
        more |= self.some(cp0_eur=self.value(0, 50))
        self.add("poly_cost", et=element, element=index, cp1_eur_per_mw=price, **more)

    def _generator(self, bus):
        element, price = (
            self.pick("gen", "gen", "sgen", "sgen", "load", "storage"),
            self.value(5, 90),
        )
        row = self._power(2, 15) | self.some(type="WP", min_q_mvar=-50.0, max_q_mvar=50.0)
        if element == "gen":
            row.pop("q_mvar", None)
            row |= {"vm_pu": self._voltage} | self.some(cos_phi=0.9)
        elif element == "storage":
            row |= {"max_e_mwh": 9.0} | self.some(soc_percent=20.0, min_e_mwh=1.0)
        if element == "load" or self.chance(0.6):
            low = -9.0 if element == "storage" else self.value(0, 2)
            sign = -1 if element in ("load", "storage") else 1
            self._flexible(element, bus, low, self.value(15, 60), sign * price, **row)
        elif (index := self.add(element, bus=bus, **row)) and element != "storage":
            self._cost(element, index, price)

    def _extras(self, buses, high):
        def place():
            return {"bus": self.pick(*buses)} | self._off()

        equivalent = {"ps_mw": 3.0, "qs_mvar": 1.0, "pz_mw": self.value(0, 2), "qz_mvar": 1.0}
        if self.chance(0.3):
            row = place() | {"q_mvar": self.value(-3, 3), "p_mw": 0.1, "step": self.pick(0, 1, 2)}
            rated_kv = self.rows["bus"][row["bus"]]["vn_kv"] * self.pick(1, 1.05)
            self.add("shunt", **row, max_step=3, vn_kv=rated_kv)
        if self.chance(0.2):
            self.add("ward", **place(), **equivalent)
        if self.chance(0.2):
            row = {"bus": self.pick(*high), "r_ohm": 1.0, "x_ohm": 30.0, "vm_pu": 1.01}
            self.add("xward", **row, **equivalent, **self._off())
        if self.chance(0.2):
            row = {"pn_mech_mw": 4.0, "cos_phi": 0.9, "efficiency_percent": 95.0}
            self.add("motor", **place(), **row, loading_percent=80.0, **self.some(scaling=0.7))
        ends = dict(zip(("from_bus", "to_bus"), self.two_of(high), strict=True))
        if self.chance(0.2):
            row = dict.fromkeys(("rft_pu", "rtf_pu"), 0.005) | dict.fromkeys(
                ("xft_pu", "xtf_pu"), 0.06
            )
            row |= self.pick({}, {"bf_pu": 0.01, "bt_pu": 0.01, "gf_pu": 0.001, "gt_pu": 0.001})
            self.add("impedance", **ends, **row, sn_mva=self.value(30, 60), **self._off())
        if self.chance(0.1):
            dead = self._bus(110.0, in_service=False)
            self._line(self.pick(*high), dead)
            self.add("load", bus=dead, p_mw=9.0)
        if self.chance(0.2):
            row = {"p_mw": self.value(-9, 9), "loss_percent": self.value(0, 3), "loss_mw": 0.1}
            row |= dict.fromkeys(("vm_from_pu", "vm_to_pu"), self._voltage) | {"max_p_mw": 20.0}
            self.add("dcline", **ends, **row, **self._off())
