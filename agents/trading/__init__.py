"""What vehicles claim and sell, the true accounts behind that, and their reputation."""
