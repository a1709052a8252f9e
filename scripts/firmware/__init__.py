"""The exported C modulator at work: on the host, on an emulated Cortex-M4, and driving simulated machines."""
