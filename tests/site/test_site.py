import re

import numpy as np
import pandas as pd
import pytest

import shm
from shm.site.settings.template import site_toml


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('timezon = "UTC"', "Unknown key 'timezon'. Did you mean 'timezone'"),
        ('[details.a]\nchannel = "x"\nmodulus = 205', "details.a: .*Did you mean 'modulus_gpa'"),
        ('[details.a]\ncurve = "ec3:71"', "details.a.channel: This key is needed"),
        ('timezone = "Europe/Zuerich"', "Did you mean 'Europe/Zurich'"),
        ('country = "XX"', "country: .*XX"),
        ('[defaults]\ncurve = "ec3:72"', "defaults.curve: .*ec3:72"),
        ("[defaults]\nmodulus_gpa = 210000", "modulus_gpa: .*1000"),
        ("[defaults]\nstress_factor = nan", "stress_factor"),
        ('[channels.a]\nunit = "furlong"', "Unknown unit"),
        ("name = viaduct", "line 1"),
        ("```toml\nopened = 1957\n```", "line 1.*Remove the lines"),
        ("opened =\u00a01957\n", "no-break"),
        ("name = “Crêt”", "straight quotes"),
        ("[channels.Strain(1)]\n", "Quote a name"),
        ('[watch]\nfolders = ["C:\\logger"]\n', "single quotes"),
        ("simulated = True  # “so”\n", "small letters"),
        ("[analysis]\n[analysis]\n", "line 2.*only once"),
        ('[details.a]\nchannel = "x"\nstress_factor = "1,2"', r"without quotes: 1\.2"),
        ('[ingest]\nunit = ["SG*=furlong"]', "ingest.unit.0: Unknown unit 'furlong'"),
        ('[ingest]\nunit = {SG1 = "strain"}', "ingest.unit: This should be a list"),
        ('[ingest]\nstart = "1.3.2026"', "ingest.start: Cannot read"),
        ("defaults = 3", r"\[defaults\]"),
    ],
)
def test_a_mistake_is_named_with_its_key(new_site, toml, message):
    with pytest.raises(shm.ShmError, match=f"site.toml.*{message}"):
        new_site(toml)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_on_windows(tmp_path, encoding):
    (tmp_path / "site.toml").write_text('name = "Crêt"\r\nopened = 1957\r\n', encoding)
    assert shm.open_site(tmp_path).name == "Crêt"


def test_details_build_on_the_defaults(new_site):
    site = new_site(
        '[defaults]\ncurve = "ec3:71"\nmodulus_gpa = 200\n'
        '[details.a]\nchannel = "A"\nmodulus_gpa = 205'
    )
    details = site.config.details_for(["A", "B"])
    assert {name: (d.channel, d.curve, d.modulus_gpa) for name, d in details.items()} == {
        "a": ("A", "ec3:71", 205),
        "B": ("B", "ec3:71", 200),
    }


def test_read_gives_a_utc_axis_with_gaps(new_site, put):
    site = new_site()
    put(site, "2026-01-01T00:00:01Z", [1, 2], rate=1)
    put(site, "2026-01-01T00:00:04Z", [3, 4], rate=2)
    read = shm.open_site(site.path).read("SG", "2026-01-01T01:00+01:00", "2026-01-01T00:00:05.5")
    np.testing.assert_array_equal(read, [np.nan, 1, 2, np.nan, 3, 4, np.nan])
    seconds = (read["time"].to_index() - pd.Timestamp("2026-01-01")).total_seconds()
    assert seconds.tolist() == [0, 1, 2, 3, 4, 4.5, 5]
    with pytest.raises(shm.ShmError, match="Did you mean 'SG'"):
        site.read("sg")


def test_every_example_of_the_template_is_a_valid_setting(new_site):
    config = new_site(re.sub(r"(?m)^# ", "", site_toml({}))).config
    assert config.channels["SG1"].position == (15, 2)
    assert config.ingest.unit == ("SG*=microstrain",)


def test_a_unit_rule_may_have_spaces(new_site, cli, tmp_path):
    site = new_site('[ingest]\nunit = "SG* = mm/m"')
    (tmp_path / "a.csv").write_text("time,SG1\n2026-01-01T00:00:00Z,0.5\n2026-01-01T00:00:01Z,2\n")
    cli("ingest", site.path, tmp_path / "a.csv")
    assert site.read("SG1").values.tolist() == [500, 2000]


def test_status_names_settings_of_a_channel_that_is_not_stored(new_site, put, cli):
    site = new_site('[channels.sg]\ncalibration = [{valid_from = "2026-01-01", gain = 2}]')
    assert "[channels.sg]" not in cli("status", site.path).err
    put(site, "2026-01-01", [1, 2])
    assert re.search(r"\[channels.sg\].*Did you mean 'SG'", cli("status", site.path).err)
