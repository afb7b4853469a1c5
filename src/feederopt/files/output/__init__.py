"""The one way of writing: all of a result or none, and never over an input or a user's own file."""
