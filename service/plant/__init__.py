"""The plant file: its schema, its checks and the plant that it describes."""
