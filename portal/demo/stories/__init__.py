"""Each module's `plan(story)` schedules its part of the demo's past."""
