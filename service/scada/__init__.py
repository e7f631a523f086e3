"""Tells other systems about the plants: read-only Modbus registers, and alarm webhooks.

Start at `server`, which serves the map in `layout` as filled by `register_values`; or at
`webhooks`, which queues what `notifications` selects, has one of the `receivers` word it, and
posts it by `courier`. `trial` sends a test alarm the same way.
"""
