import pandas as pd
import pytest


@pytest.fixture
def lorries(shared_data):
    """Heavy vehicles on the German A1 in 2023, in windows of 12 hours."""
    table = pd.read_csv(shared_data / "traffic" / "zst5171_2023.csv", sep=";")
    days = pd.to_datetime(table.Datum.astype(str), format="%y%m%d")
    hourly = table.Lkw_R2.set_axis(days + pd.to_timedelta(table.Stunde - 1, unit="h"))
    return hourly.resample("12h", offset="6h").sum().iloc[1:-1]
