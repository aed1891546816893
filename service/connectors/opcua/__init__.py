"""OPC UA: subscribing to a plant's server, browsing it, and a read-only server of our own."""

import logging

# The library logs each failure with a traceback; here it becomes one line of ours.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)
