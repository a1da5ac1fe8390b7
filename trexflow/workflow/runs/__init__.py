"""How a run is planned, starts, saves its progress, resumes and records its result."""
