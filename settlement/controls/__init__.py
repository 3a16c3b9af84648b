"""The OpenADR servers (VTNs), from which a building's controls get their events and to which they report load."""
