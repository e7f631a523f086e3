"""The SQL record of what was measured, planned and commanded."""
