"""Alarms. Start at `catalogue`, which has every code, severity and text.

Checks all over the loop report each `condition` that they find, and `alarm_list` raises one alarm
for each root cause.
"""
