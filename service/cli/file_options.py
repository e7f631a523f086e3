"""The flags that say how to read a user's file where the file itself is ambiguous."""

from typing import Annotated, Literal

import typer

Timezone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="Of times with no offset, as in Europe/Rome.")
]
DateOrder = Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="Day or month first.")]
Decimal = Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")]
HourEnding = Annotated[
    bool | None,
    typer.Option("--hour-ending/--hour-beginning", help="Which end of its row a time marks."),
]
Unit = Annotated[str | None, typer.Option(help="Of columns that name none, as in L/s or MWh.")]
Column = Annotated[str | None, typer.Option(help="Of a price file that has several.")]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
Encoding = Annotated[str | None, typer.Option(help="Of a text file, as in cp1252.")]
