"""The running bill. Start at `ledger`, which holds the meters' `peaks` and the market `prices`."""
