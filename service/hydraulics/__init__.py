"""EPANET: import, replay, plan and control on a network's full hydraulics. An optional extra."""
