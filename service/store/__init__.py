"""The SQL record of what was measured, planned and commanded. Start at `database` and `tables`.

Records go from `recorder` through the `spool` on disk to `rows`. `recall` reads them back after
a restart, and `retention` deletes the old ones. `leases` chooses each plant's leader.
"""
