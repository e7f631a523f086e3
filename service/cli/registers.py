"""`pumpwise registers`: prints the Modbus map that SCADA reads."""

import csv
import sys

from pumpwise import load_plant
from service.cli import flags


def registers(plant_file: flags.PlantFile) -> None:
    """Print, as CSV, the registers that `serve --scada-port` publishes. Addresses start at 0."""
    from service.planning.plans.table import as_text
    from service.scada.layout import register_map

    rows = list(register_map(load_plant(plant_file)))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(("address", "type", "name", "unit", "meaning"))
    for row in rows:
        writer.writerow((row.address, *map(as_text, (row.type, row.name, row.unit, row.meaning))))
