"""MATPOWER case files, version 2, as one hour of its DC optimal power flow."""
