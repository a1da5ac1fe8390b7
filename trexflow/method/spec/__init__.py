"""What decides a result besides the data: the settings, and the versions of the method."""
