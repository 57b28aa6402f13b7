"""Running unattended: the schedule, the servers, and telling the operator."""
