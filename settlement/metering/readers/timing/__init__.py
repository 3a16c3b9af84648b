"""Place readings in time: interval lengths, start or end stamps, zones and clock changes."""
