"""The running bill. Start at `ledger`, which books what each pump uses and costs.

`peaks` keeps each meter's highest demand in this billing period, and `prices` the market prices
that have arrived. `baseline` simulates level control, for the saving. `repricing` gives what a
booking costs once later prices are known.
"""
