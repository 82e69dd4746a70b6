"""Bluetooth through BlueZ: finding headsets, and links to them. It knows no protocol of EEG."""
