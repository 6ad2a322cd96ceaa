"""A log's time: dates and clock times, which signal holds it, faulty stamps, and windows."""
