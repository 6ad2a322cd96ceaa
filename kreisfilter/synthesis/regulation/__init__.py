"""`objective="regulate"`: the least integrated error after steps at the inputs, within limits on S and on K S."""
