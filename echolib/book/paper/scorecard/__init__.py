"""Every statement of the paper beside our value, with a verdict."""
