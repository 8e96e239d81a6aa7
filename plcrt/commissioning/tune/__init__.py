"""Works out a controller's settings, by rule or by search."""
