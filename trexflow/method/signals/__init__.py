"""From a selection to signals: independent effects, each with a lead and a set of variables.

Confirmation, which only thins the selection, is here too.
"""
