"""Round prices of a usual size, in dollars, for networks that come without any."""

from typing import Any

TYPICAL_SETTINGS: dict[str, Any] = {
    "costs": {
        "energy_per_kwh": 0.1,
        "discount_rate": 0.08,
        "horizon_years": 15,
        "maintenance_rate": 0.02,
        "damage": {"default": {"hours": [0, 1, 4, 8], "per_kw": [0.2, 3, 12, 28]}},
        "install": {
            "switch": {"three_phase": 1800, "single_phase": 850},
            "remote_switch": {"three_phase": 12000, "single_phase": 6000},
            "fuse": {"three_phase": 2000, "single_phase": 950},
            "recloser": {"three_phase": 23500, "single_phase": 11400},
        },
        "remove": {"switch": 150, "remote_switch": 450, "fuse": 150, "recloser": 450},
    },
    "placement": {"kinds": ["switch", "fuse", "recloser"]},
}
