"""The commented `site.toml` that a new site starts with."""

import json
from typing import Any


def site_toml(settings: dict[str, Any]) -> str:
    """`settings` by key; what is absent is written as a commented example."""

    def line(key: str, example: Any, comment: str) -> str:
        value = json.dumps(settings.get(key, example), ensure_ascii=False)
        return f"{'' if key in settings else '# '}{key} = {value}".ljust(33) + f" # {comment}"

    simulated = "simulated = true".ljust(33) + " # every output says so\n"
    return f"""\
{line("name", "Example viaduct", "shown in reports")}
{simulated if settings.get("simulated") else ""}\
{line("timezone", "Europe/Zurich", "for day and night windows, and for display")}
{line("country", "CH", 'public holidays; "DE-NW" names a region')}
{line("opened", 1957, "damage before monitoring is estimated from this year on")}
{line("service_life_years", 100, "counted from the opening")}
{line("traffic_growth_percent", 0.0, "yearly growth in the number of cycles, past and future")}

[defaults]                        # makes a detail of every strain channel that has none
{line("curve", "ec3:71", "none is ever assumed; `shm curves` lists them")}
{line("modulus_gpa", 210, "turns strain into stress")}
{line("target_beta", 3.7, "least annual reliability index")}

[analysis]
{line("gate_microstrain", 1.0, "smaller cycles are left out")}
{line("screening", True, "leave sensor faults out of the count")}

# [ingest]                        # for what the logger's files do not say
# timezone = "+01:00"             # the logger's clock, if it is not the site's
# unit = ["SG*=microstrain"]      # for channels without one
# date_format = "%d/%m/%Y"

# [watch]                         # drop folders, for `shm watch` and `shm serve`
# folders = ["incoming"]

# [listen]                        # makes `shm serve` take live batches over HTTP
# port = 8470

# [alarms]
# silent_minutes = 120            # how long the logger may send nothing

# [notify.mail]                   # the password comes from SHM_SMTP_PASSWORD
# host = "mail.example.org"
# username = "shm"
# sender = "shm@example.org"
# to = ["duty@example.org"]       # who gets the alarms

# [reports]                       # written by `shm serve`
# every = ["month"]               # week, month, year
# to = ["owner@example.org"]

# [retention]                     # nothing is deleted until you run `shm retire`
# raw_days = 730

# [channels.SG1]                  # optional: ingest registers channels by itself
# unit = "microstrain"
# temperature = "T1"              # its thermometer, or a list of them
# position = [15, 2]              # on the dashboard's layout: metres along and across

# [details.slab-rebar]
# channel = "SG1"
# curve = "ec2:straight"
# modulus_gpa = 205
# stress_factor = 1.0             # stress at the detail over stress at the gauge
# stress_concentration = 1.0
# gamma_mf = 1.15                 # partial factor of the code check
# position = [16.5, 2]
"""
