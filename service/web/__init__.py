"""The operators' console, the page of API docs, and the page of a report.

Every file that they load is in `static`. Start at `static/main.js` for the console, and at
`report_page` for reports. Both draw with `static/charts.js`.
"""

from pathlib import Path

STATIC = Path(__file__).with_name("static")
