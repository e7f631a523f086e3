"""Tells other systems about the plants: read-only Modbus registers, and alarm webhooks.

Start at `server`, which serves the map in `layout` as filled by `register_values`; or at
`webhooks`, which posts what `notifications` selects.
"""
