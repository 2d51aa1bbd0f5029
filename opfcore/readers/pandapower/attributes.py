"""What the reader does with each of pandapower's tables, and with each of their columns."""

from importlib import import_module

from opfcore.readers.accounting import Account
from opfcore.readers.tools import using

# Anything in service in these tables is refused by name, or is named in a warning.
REFUSED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "load_dc", "source_dc")
IGNORED = ("asymmetric_load", "asymmetric_sgen", "svc", "ssc")

_LABEL = "It is a label or a drawing, which no power flow reads"
_FAULTS = "Only short-circuit and unbalanced calculations read it"
_TYPE = "Its parameters were copied into the other columns"
_TAP_RANGE = "Taps stay where they are set"
_SLACK = "Only a distributed slack reads it, and the dispatch's α takes its place"
_POWER = "p_mw q_mvar scaling controllable min_p_mw max_p_mw min_q_mvar max_q_mvar"
_CURVE = {"the reactive capability curve of {}": "reactive_capability_curve"}
_CURVE_PARTS = {
    "It counts only with reactive_capability_curve": "id_q_capability_characteristic curve_style"
}
_TAP = "side neutral step_percent step_degree pos changer_type"
_TAP_TABLE = "id_characteristic_table tap_dependency_table"


def _each(pattern: str, parts: str) -> str:
    return " ".join(map(pattern.format, parts.split()))


ACCOUNTS = {
    "bus": Account("name vn_kv zone in_service geo min_vm_pu max_vm_pu", {_LABEL: "type"}),
    "bus_dc": Account(
        harmless={
            "All that could join it to the grid is refused": (
                "name vn_kv type zone in_service geo min_vm_pu max_vm_pu"
            )
        }
    ),
    "load": Account(
        f"name bus {_POWER} sn_mva in_service type",
        {_LABEL: "zone"},
        {
            "the dependence on voltage of {}, in AC flows": (
                "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent"
            )
        },
    ),
    "sgen": Account(
        f"name bus {_POWER} sn_mva in_service type",
        {_FAULTS: "current_source k rx generator_type lrc_pu max_ik_ka kappa"} | _CURVE_PARTS,
        _CURVE,
    ),
    "motor": Account(
        "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling in_service",
        {_LABEL: "name", _FAULTS: "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx"},
    ),
    "storage": Account(
        f"name bus {_POWER} sn_mva in_service type",
        {"pandapower solves one moment, and never reads it": "soc_percent min_e_mwh max_e_mwh"},
    ),
    "gen": Account(
        "name bus p_mw vm_pu sn_mva scaling slack controllable min_p_mw max_p_mw min_q_mvar "
        "max_q_mvar in_service type",
        {
            _SLACK: "slack_weight",
            _FAULTS: "vn_kv xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent",
            "It bounds the set point in runopp, while a power flow holds vm_pu": (
                "min_vm_pu max_vm_pu"
            ),
        }
        | _CURVE_PARTS,
        _CURVE,
    ),
    "ext_grid": Account(
        "name bus vm_pu in_service min_p_mw max_p_mw min_q_mvar max_q_mvar",
        {
            _SLACK: "slack_weight",
            "rundcopp holds one angle in an island, which moves no flow": "va_degree",
            "It frees the voltage in runopp, while a power flow holds vm_pu": "controllable",
            _FAULTS: "s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max",
        },
    ),
    "switch": Account(
        "name bus element et closed z_ohm",
        {_LABEL: "type", "No optimal power flow holds a switch to its rating": "in_ka"},
    ),
    "shunt": Account(
        "bus q_mvar p_mw vn_kv step id_characteristic_table step_dependency_table in_service",
        {_LABEL: "name", "Steps stay where they are set": "max_step"},
    ),
    "line": Account(
        "name from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km "
        "max_i_ka df parallel max_loading_percent in_service",
        {
            _LABEL: "type geo",
            _TYPE: "std_type",
            _FAULTS: "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree",
            "A power flow reads it only when it is asked to model temperatures": (
                "alpha temperature_degree_celsius tdpf wind_speed_m_per_s wind_angle_degree "
                "conductor_outer_diameter_m air_temperature_degree_celsius solar_absorptivity "
                "reference_temperature_degree_celsius solar_radiation_w_per_sq_m emissivity "
                "r_theta_kelvin_per_mw mc_joule_per_m_k"
            ),
        },
    ),
    "trafo": Account(
        "name hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent "
        f"shift_degree {_each('tap_{0} tap2_{0}', _TAP)} {_TAP_TABLE} parallel df in_service "
        "max_loading_percent leakage_resistance_ratio_hv leakage_reactance_ratio_hv",
        {
            _TYPE: "std_type",
            _TAP_RANGE: "tap_min tap_max tap2_min tap2_max",
            _FAULTS: (
                "vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial vector_group oltc "
                "power_station_unit xn_ohm pt_percent"
            ),
        },
    ),
    "trafo3w": Account(
        _each("{0}_bus sn_{0}_mva vn_{0}_kv vk_{0}_percent vkr_{0}_percent", "hv mv lv")
        + f" name pfe_kw i0_percent shift_mv_degree shift_lv_degree {_each('tap_{}', _TAP)} "
        f"tap_at_star_point {_TAP_TABLE} max_loading_percent in_service",
        {_TYPE: "std_type", _TAP_RANGE: "tap_min tap_max", _FAULTS: "vector_group vkr0_x vk0_x"},
    ),
    "impedance": Account(
        "name from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva "
        "in_service",
        {_FAULTS: "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu"},
    ),
    "dcline": Account(
        "name p_mw loss_percent loss_mw in_service "
        + _each("{0}_bus vm_{0}_pu min_q_{0}_mvar max_q_{0}_mvar", "from to"),
        {"The line is held at its power, with a warning": "min_p_mw max_p_mw"},
    ),
    "ward": Account("bus ps_mw qs_mvar qz_mvar pz_mw in_service", {_LABEL: "name"}),
    "xward": Account(
        "name bus ps_mw qs_mvar qz_mvar pz_mw r_ohm x_ohm vm_pu in_service",
        {_SLACK: "slack_weight"},
    ),
    "pwl_cost": Account("power_type element et points"),
    "poly_cost": Account(
        "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2",
        {"Reactive power costs nothing in rundcopp": "cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2"},
        {
            "the redispatch prices of {} (see schedule.redispatch_cost)": (
                "redispatch_up_eur_per_mw redispatch_down_eur_per_mw"
            )
        },
    ),
    "measurement": Account(
        harmless={
            "Only state estimation reads it": (
                "name measurement_type element_type element value std_dev side bus check_existing"
            )
        }
    ),
    "controller": Account(
        harmless={
            "Controllers are not run, with a warning": (
                "object in_service order level initial_run recycle"
            )
        }
    ),
    "group": Account(harmless={_LABEL: "name element_type element_index reference_column"}),
}


def schema(source: str) -> dict[str, list[str]]:
    """The input tables of the installed pandapower, each with the columns that it always has."""
    with using("pandapower", source):
        structure = import_module("pandapower.network_structure").get_structure_dict()
    return {
        name: list(columns)
        for name, columns in structure.items()
        if isinstance(columns, dict) and not name.startswith(("_", "res_"))
    }
