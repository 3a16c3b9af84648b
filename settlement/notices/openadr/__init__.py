"""An OpenADR 3.1 server (VTN), from which a building's controls read their events."""
