"""The mixed-integer model, in Pyomo, and its solution by HiGHS."""
