import pandas as pd
import pytest


def closes(zone, every="B"):
    days = pd.date_range("2023-01-01", "2023-12-31", freq=every, tz=zone, name="Date")
    return pd.DataFrame({"Close": 1.5}, days)


@pytest.mark.parametrize("form", ["to_csv", "to_parquet"])
@pytest.mark.parametrize(
    "zone", ["UTC", "Asia/Tokyo", "Europe/London", "America/New_York", "Asia/Kathmandu"]
)
def test_the_offsets_show_the_zone(read, zone, form):
    offsets = read(getattr(closes(zone), form)()).offsets
    assert offsets.midnights
    assert closes(offsets.zone()).to_csv() == closes(zone).to_csv()


def test_a_zone_that_moves_a_date_is_found_out(read):
    offsets = read(closes("Europe/London").to_csv()).offsets
    assert list(map(pd.Timestamp, offsets.moved("UTC"))) == [
        pd.Timestamp("2023-03-27"),
        pd.Timestamp("2023-03-26 23:00"),
    ]
    assert offsets.moved("Europe/London") is offsets.moved("Asia/Tokyo") is None


def test_dates_from_two_zones_get_one_that_keeps_both(read):
    files = {"ny.csv": closes("America/New_York").to_csv(), "jp.csv": closes("Asia/Tokyo").to_csv()}
    assert read(files).offsets.zone() == "Asia/Tokyo"


def test_times_without_a_zone_have_no_offsets(read):
    assert not read(closes(None).to_csv()).offsets
    assert not read(closes("UTC", "6h").to_csv()).offsets.midnights
