"""From evidence to an alarm: the rules, the schedules, their thresholds and what they guarantee."""
