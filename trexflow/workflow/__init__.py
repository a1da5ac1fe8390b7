"""From a config to a recorded result: its data, then a resumable run, study or check."""
