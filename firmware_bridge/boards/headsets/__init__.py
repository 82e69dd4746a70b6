"""Our own drivers for Bluetooth headsets, with the channels and the scale of BrainFlow's."""
