"""The REST API. Start at `app`, which lists the modules that hold routes.

`access` checks every request first. `parameters` and `caller` hold what routes depend on, and
`views` the JSON that they return. `server` runs the app.
"""
