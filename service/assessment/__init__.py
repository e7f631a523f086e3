"""Works out what Pumpwise would have saved on a plant's own history."""
