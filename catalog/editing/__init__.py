"""Changes that a client asks for: to a draft of the model, and the checks on its writes of rows."""
