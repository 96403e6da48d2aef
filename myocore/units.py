"""The units of EMG that are voltages."""

#: The volts in one of each. The micro sign and the Greek letter look alike, and both are met.
VOLTS = {"uV": 1e-6, "µV": 1e-6, "μV": 1e-6, "mV": 1e-3, "V": 1.0}
