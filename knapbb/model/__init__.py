"""The one model of a plan that all searches work on."""
