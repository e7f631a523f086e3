from tests.cli.command import pumpwise


def test_the_output_is_plain_utc_and_reads_back_the_same(tmp_path):
    file = tmp_path / "prices.csv"
    file.write_text("Time;EUR/MWh\n15.01.2025 00:00;93,99\n15.01.2025 01:00;-0,01\n")
    printed = pumpwise("prices", file, "--timezone", "Europe/Paris").stdout
    assert printed.splitlines() == [
        "start,end,price_per_kwh",
        "2025-01-14T23:00:00+00:00,2025-01-15T00:00:00+00:00,0.09399",
        "2025-01-15T00:00:00+00:00,2025-01-15T01:00:00+00:00,-0.00001",
    ]
    file.write_text(printed)
    assert pumpwise("prices", file).stdout == printed
