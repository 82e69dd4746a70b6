"""Any headset that some program sends over the Lab Streaming Layer, through mne-lsl."""
