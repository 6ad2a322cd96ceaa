"""The path that set points take in a running controller, which is also its anti-windup."""
