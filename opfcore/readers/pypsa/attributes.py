"""What the reader does with each input attribute of each of PyPSA's components."""

from opfcore.readers.accounting import Account

RAMPS = "the ramp limits of {}"
COMMITMENT = "the commitment of {} (on, unless generators.committed says otherwise)"
COMMITMENT_COSTS = "the start-up, shut-down and stand-by costs of {}"
MAINTENANCE = "the maintenance of {}"

_LABEL = "It is a label, which neither the optimiser nor the power flow reads"
_INVESTMENT = "It only decides the capacity, which is read as solved or as it exists"
_SCHEDULE = "It only decides the schedule, which is held as solved or set, with a warning"
_COSTS = "capital_cost overnight_cost discount_rate fom_cost"
_LIFE = "active build_year lifetime"
_MAINTENANCE_PLAN = "maintenance_duration maintenance_events"
_COMMITMENT_RULES = "min_down_time up_time_before down_time_before"
_RAMP_LIMITS = "ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down"
_LINK_SCHEDULE = (
    "p_init p_max_pu marginal_cost marginal_cost_quadratic stand_by_cost committable maintainable "
    f"maintenance_pu {_MAINTENANCE_PLAN} start_up_cost shut_down_cost min_up_time "
    f"{_COMMITMENT_RULES} {_RAMP_LIMITS} cyclic_delay"
)
_STORAGE_COSTS = "marginal_cost marginal_cost_quadratic marginal_cost_storage standing_loss"
_DEPRECATED = {"PyPSA ignores it, and applies v_ang_max both ways": "v_ang_min"}


def _capacity(name: str) -> str:
    return f"{name} {name}_extendable {name}_min {name}_set"


# The attributes of a link's or a process's ports stand here without their number.
ACCOUNTS = {
    "buses": Account(
        "name v_nom x y carrier v_mag_pu_set v_mag_pu_min v_mag_pu_max",
        {_LABEL: "type unit location"},
    ),
    "carriers": Account(
        harmless={
            _LABEL: "name color nice_name",
            "It counts only in a global constraint, which gets a warning": "co2_emissions",
            _INVESTMENT: "max_growth max_relative_growth",
        }
    ),
    "generators": Account(
        f"name bus control type carrier {_capacity('p_nom')} p_nom_mod p_min_pu p_max_pu p_set "
        f"q_set sign marginal_cost marginal_cost_quadratic {_LIFE} maintenance_pu min_up_time",
        {
            _INVESTMENT: f"p_nom_max {_COSTS}",
            "It counts only in a global constraint, which gets a warning": "efficiency",
            "It only decides the commitment, which is read as solved": _COMMITMENT_RULES,
            "It only decides the maintenance, which is read as solved": _MAINTENANCE_PLAN,
            "It counts only beside a ramp limit, in the first snapshot": "p_init",
            "Only PyPSA's clustering reads it": "weight",
        },
        {
            RAMPS: _RAMP_LIMITS,
            "the energy limits of {}": "e_sum_min e_sum_max",
            COMMITMENT_COSTS: "start_up_cost shut_down_cost stand_by_cost",
            COMMITMENT: "committable",
            MAINTENANCE: "maintainable",
        },
    ),
    "global_constraints": Account(
        harmless={
            "It is a part of a constraint that the warning names": (
                "type investment_period bus carrier_attribute sense constant"
            )
        },
        warned={"the global constraint {}": "name"},
    ),
    "line_types": Account(
        "name f_nom r_per_length x_per_length c_per_length",
        {_LABEL: "i_nom mounting cross_section references"},
    ),
    "lines": Account(
        f"name bus0 bus1 type x r g b {_capacity('s_nom')} s_max_pu {_LIFE} length num_parallel "
        "v_ang_max",
        {
            _INVESTMENT: f"s_nom_mod s_nom_max {_COSTS} terrain_factor",
            "The carrier of its buses decides between AC and DC": "carrier",
        }
        | _DEPRECATED,
    ),
    "links": Account(
        f"name bus efficiency delay {_LIFE} {_capacity('p_nom')} p_set p_min_pu",
        {
            _LABEL: "type carrier",
            _INVESTMENT: f"p_nom_mod p_nom_max {_COSTS} length terrain_factor",
            _SCHEDULE: _LINK_SCHEDULE,
        },
    ),
    "loads": Account("name bus p_set q_set sign active", {_LABEL: "type carrier"}),
    "processes": Account(
        f"name bus rate delay {_LIFE} {_capacity('p_nom')} p_set",
        {
            _LABEL: "type carrier",
            _INVESTMENT: f"p_nom_mod p_nom_max {_COSTS} length terrain_factor",
            _SCHEDULE: f"p_min_pu {_LINK_SCHEDULE}",
        },
    ),
    "shapes": Account(harmless={"It only draws a map": "name geometry component idx type"}),
    "shunt_impedances": Account(
        "name bus b",
        warned={
            "the conductance of the shunt {}, as in optimize()": "g",
            "the sign of the shunt {}, as in pf()": "sign",
            "the inactive shunt {}, although pf() counts it": "active",
        },
    ),
    "storage_units": Account(
        f"name bus {_capacity('p_nom')} p_set q_set p_dispatch_set p_store_set sign {_LIFE}",
        {
            _LABEL: "type carrier",
            "PyPSA's power flow reads the control of generators only": "control",
            _INVESTMENT: f"p_nom_mod p_nom_max {_COSTS}",
            _SCHEDULE: (
                f"p_min_pu p_max_pu spill_cost {_STORAGE_COSTS} state_of_charge_initial "
                "state_of_charge_initial_per_period state_of_charge_set cyclic_state_of_charge "
                "cyclic_state_of_charge_per_period max_hours efficiency_store efficiency_dispatch "
                "inflow"
            ),
        },
    ),
    "stores": Account(
        f"name bus p_set q_set sign {_LIFE}",
        {
            _LABEL: "type carrier",
            _SCHEDULE: (
                f"{_capacity('e_nom')} e_nom_mod e_nom_max {_COSTS} e_min_pu e_max_pu e_initial "
                f"e_initial_per_period e_cyclic e_cyclic_per_period e_set {_STORAGE_COSTS}"
            ),
        },
    ),
    "sub_networks": Account(),
    "transformer_types": Account(
        "name s_nom vsc vscr pfe i0 phase_shift tap_side tap_neutral tap_step",
        {_LABEL: "f_nom v_nom_0 v_nom_1 tap_min tap_max references"},
    ),
    "transformers": Account(
        f"name bus0 bus1 type model x r g b {_capacity('s_nom')} s_max_pu num_parallel tap_ratio "
        f"tap_side tap_position phase_shift phase_shift_min phase_shift_max {_LIFE} v_ang_max",
        {_INVESTMENT: f"s_nom_mod s_nom_max {_COSTS}"} | _DEPRECATED,
    ),
}
