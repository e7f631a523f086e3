"""Works out what Pumpwise would have saved on a plant's own history.

Start at `assess`. `logged` and `stored` lay the records out by the minute, and `past` makes out
from them what the pumps did and what the town drew. `check` replays that through the plant file.
If the file holds, `rerun` gives the same days to the controller, and `saving` compares the bills.
"""
