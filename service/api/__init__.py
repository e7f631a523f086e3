"""The REST API. Start at `app`, which lists the modules that hold routes.

A request passes `root_path`, `head` and `access` before it is routed. `parameters` and `caller`
hold what routes depend on, and `views` the JSON that they return. `server` runs the app.
"""
