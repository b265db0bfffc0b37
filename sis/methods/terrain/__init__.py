"""Recipe methods that start from an elevation model or from memberships."""
