"""Calendars: inferring them, placing dates on them and labelling positions."""
