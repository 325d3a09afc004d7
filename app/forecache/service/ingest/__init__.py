"""From a report to a plan: storing, closing slots and retraining."""
