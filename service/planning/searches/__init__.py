"""The methods that Waterworth and Darbyshire compare: they search whole schedules, with no LP."""
