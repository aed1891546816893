"""MQTT: JSON, bare numbers and Sparkplug B in; events and values out."""
