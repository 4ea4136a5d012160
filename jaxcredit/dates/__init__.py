"""Day counts, calendars, schedules and CDS rolls, vectorised over trades.

A day is an integer, counted from 1970-01-01. Model time is ACT/365F years from the market date.
"""
